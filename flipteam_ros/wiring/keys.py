"""The arbiter's parameters."""

from typing import Any

from flipteam_ros.game.rules import Holder
from flipteam_ros.gate import GateConfig, HandBack, TakeoverInput
from flipteam_ros.gate.config import DEFAULT_TIMEOUT
from flipteam_ros.parameters import Parameter

Strings = tuple[str, ...]

_GATE = GateConfig()
_LONGEST = 1e9

SOURCE_TOPIC = Parameter("topics.<name>.topic", "", "A source of commands.", required=True)
SOURCE_PRIORITY = Parameter(
    "topics.<name>.priority",
    0,
    "The highest fresh source on the holder's side passes. Clamped to 0 to 255.",
    required=True,
)
SOURCE_TIMEOUT = Parameter(
    "topics.<name>.timeout",
    DEFAULT_TIMEOUT,
    "How long a command stays fresh. With 0 it never goes stale.",
    "s",
    0,
    _LONGEST,
)
SOURCE_ROLE = Parameter(
    "topics.<name>.role",
    "",
    "A guard passes by priority and changes nobody's authority. By default the role is guessed.",
    choices=("human", "autonomy", "guard"),
)
SOURCE_IDLES = Parameter(
    "topics.<name>.idles",
    False,
    "This autonomy is silent while it has no goal, so a person may hand back before it speaks.",
)
HEARTBEAT_TOPIC = Parameter(
    "topics.<name>.heartbeat_topic",
    "",
    "The source counts only while messages of any type arrive here.",
)
HEARTBEAT_TIMEOUT = Parameter(
    "topics.<name>.heartbeat_timeout",
    DEFAULT_TIMEOUT,
    "The longest gap between heartbeats.",
    "s",
    0.001,
    _LONGEST,
)
LOCK_TOPIC = Parameter("locks.<name>.topic", "", "A Bool: true engages the lock.", required=True)
LOCK_PRIORITY = Parameter(
    "locks.<name>.priority",
    0,
    "The lock blocks sources of lower priority. Clamped to 0 to 255.",
    required=True,
)
LOCK_TIMEOUT = Parameter(
    "locks.<name>.timeout",
    0.0,
    "Above 0, the lock is also engaged until heard, and after this much silence.",
    "s",
    0,
    _LONGEST,
)
LOCK_WAIT = Parameter(
    "lock_wait",
    _GATE.lock_wait,
    "How long every lock stays engaged after a start, while a latched value may be on its way.",
    "s",
    0,
    _LONGEST,
)
TWIST_MUX_FILES: Parameter[Strings] = Parameter(
    "twist_mux_files", (), "twist_mux files to read, ROS 1 or ROS 2. Other parameters win."
)
AUTONOMY_TOPICS: Parameter[Strings] = Parameter(
    "autonomy_topics",
    (),
    'The sources that are autonomy, or [""] for none. A source\'s own `role` wins.',
)
INITIAL_AUTHORITY = Parameter(
    "initial_authority",
    _GATE.initial_authority.value,
    "Who is in charge after a start or a restart.",
    choices=tuple(holder.value for holder in Holder),
)
HANDBACK = Parameter(
    "handback",
    _GATE.handback.value,
    "How autonomy gains authority.",
    choices=tuple(mode.value for mode in HandBack),
)
TAKEOVER_ON_COMMAND = Parameter(
    "takeover_on_command",
    _GATE.takeover_on_command,
    "Whether a human command takes over when it starts a stream or is not neutral.",
)
TAKEOVER_DEADBAND = Parameter(
    "takeover_deadband",
    _GATE.takeover_deadband,
    "A streaming human command that is smaller than this in every part does not take over.",
    "the command's units",
    0,
)
TAKEOVER_INPUT = Parameter(
    "takeover_input",
    _GATE.takeover_input.value,
    "What sends `takeover`. A switch hands back as it turns false, and a button at every false.",
    choices=tuple(kind.value for kind in TakeoverInput),
)
TAKEOVER_TIMEOUT = Parameter(
    "takeover_timeout",
    0.0,
    "How long a request to take over may stand unanswered before a stop; 0 for ever.",
    "s",
    0,
    _LONGEST,
)
RETAKE_THRESHOLD = Parameter(
    "retake_threshold",
    _GATE.retake_threshold,
    "How far a command that was under way at a hand-back must grow to take over again.",
    "the command's units",
    0,
)
TICK_PERIOD = Parameter(
    "tick_period",
    _GATE.tick_period,
    "How often silence is checked and a stop is repeated.",
    "s",
    0.001,
    1,
)
STOP_DURATION = Parameter(
    "stop_duration",
    -1.0,
    "How long a stop is repeated before the output goes silent: 0 sends it once, and -1 for ever.",
    "s",
    -1,
    _LONGEST,
)
LINEAR_LIMIT = Parameter(
    "rate_limits.linear", 0.0, "The fastest change of speed; 0 for no limit.", "m/s²", 0
)
ANGULAR_LIMIT = Parameter(
    "rate_limits.angular",
    0.0,
    "The fastest change of turn rate, or of an Ackermann steering angle; 0 for no limit.",
    "rad/s² or rad/s",
    0,
)
USE_STAMPED = Parameter("use_stamped", True, "Publish TwistStamped, or with false, Twist.")
FRAME_ID = Parameter("frame_id", "base_link", "The output's frame where the input has none.")
COMMAND_TYPE = Parameter(
    "command_type", "", "The type of all commands, if not Twist or TwistStamped."
)
STOP_MESSAGE = Parameter(
    "stop_message",
    "",
    'The stop as YAML, such as "{data: [0, 0]}". Needed unless commands are Twist or Ackermann.',
)
STATE_TYPE = Parameter(
    "state_type", "", "The type of `state`: Float64MultiArray, or with `state_fields` as found."
)
STATE_FIELDS: Parameter[Strings] = Parameter(
    "state_fields",
    (),
    "The state's terms in order, such as `pose.orientation.yaw`, `data[2]` or `rate(data[0])`.",
)
STATE_TIMEOUT = Parameter(
    "state_timeout",
    _GATE.state_timeout,
    "An older state withdraws the advice. With 0 it never goes stale.",
    "s",
    0,
    _LONGEST,
)
PLAN_FILE = Parameter("plan_file", "", "A plan to start with, so that no planner is needed.")
HORIZON_MODE = Parameter(
    "horizon_mode",
    "receding",
    "Always ask the plan's first step, or step through it once.",
    choices=("receding", "finite"),
)
ADVICE_HOLD = Parameter(
    "advice_hold",
    _GATE.advice_hold,
    "How long advice stands, beyond the plan's reaction time.",
    "s",
    0,
    _LONGEST,
)
ADVICE_MIN_SPEED = Parameter(
    "advice_min_speed",
    _GATE.advice_min_speed,
    "Below this commanded speed the robot counts as standing still, and there is no advice.",
    "m/s",
    0,
)
DETECT_CONDITIONS = Parameter(
    "detect_conditions",
    _GATE.detect_conditions,
    "Infer the condition from the states, unless another than the default is told or forecast.",
)
OVERRIDE_FORGETTING = Parameter(
    "override_forgetting",
    _GATE.override_forgetting,
    "The weight that earlier takeovers keep in the estimate of p at each new one.",
    minimum=0,
    maximum=1,
)
JOY_TOPIC = Parameter("joy.topic", "joy", "The sensor_msgs/Joy topic with the buttons below.")
TAKEOVER_BUTTON = Parameter(
    "joy.takeover_button", -1, "The index of the button that takes over; -1 for none.", minimum=-1
)
HANDBACK_BUTTON = Parameter(
    "joy.handback_button", -1, "The index of the button that hands back; -1 for none.", minimum=-1
)
DEADMAN_BUTTON = Parameter(
    "joy.deadman_button",
    -1,
    "Autonomy drives only while this button is held and the pad is heard; -1 for none.",
    minimum=-1,
)

PARAMETERS: tuple[Parameter[Any], ...] = tuple(
    value for value in list(globals().values()) if isinstance(value, Parameter)
)
