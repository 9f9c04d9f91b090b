"""The arbiter's topics and services, other than those that its parameters name."""

from typing import NamedTuple

from flipteam_ros.wiring import types


class Interface(NamedTuple):
    """A topic or a service, as the reference page lists it."""

    name: str
    type_name: str
    description: str


STATE = Interface(
    "state", types.FLOAT_ARRAY, "The plan's state. With `state_fields`, any message will do."
)
INTERVENTION = Interface(
    "intervention", types.INTERVENTION, "Take over or hand back, with the attempt's number."
)
TAKEOVER = Interface(
    "takeover", types.BOOL, "True takes over. False hands back: see `takeover_input`."
)
PLAN = Interface("plan", types.PLAN, "From the planner. Latched.")
SPARE_PLAN = Interface(
    "flipteam_plan", types.PLAN, "From the planner, where `plan` has another type, as beside Nav2."
)
FORECAST = Interface("forecast", types.FORECAST, "The coming changes of condition.")
CONDITION = Interface(
    "condition", types.STRING, "Which of the plan's conditions holds; empty or `default` for none."
)
INPUTS = (STATE, INTERVENTION, TAKEOVER, PLAN, SPARE_PLAN, CONDITION, FORECAST)

ACTUATOR = Interface(
    "cmd_vel_out", types.TWIST_STAMPED, "The holder's command, or a stop. See `use_stamped`."
)
AUTHORITY = Interface("authority", types.AUTHORITY, "At each change, and once a second. Latched.")
MODE = Interface("authority/mode", types.STRING, "`human` or `autonomy`. Latched.")
CONDITIONS = Interface(
    "authority/conditions",
    types.CONDITIONS,
    "The probability of each condition, the one in use, and the forecast. Latched.",
)
OVERRIDE_ESTIMATE = Interface(
    "override_estimate", types.OVERRIDE_ESTIMATE, "After each takeover that counts. Latched."
)
DIAGNOSTICS = Interface(
    "/diagnostics",
    types.DIAGNOSTICS,
    "Once a second: each input's age, rate and mismatches, the plan, and the estimate of p.",
)
SETTINGS = Interface(
    "authority/settings", types.STRING, "For recordings: the parameters, as JSON. Latched."
)
REQUESTS = Interface(
    "authority/requests", types.INTERVENTION, "For recordings: each call of a service."
)
OWN_PLAN = Interface("authority/plan", types.PLAN, "For recordings: the `plan_file`. Latched.")
OUTPUTS = (
    ACTUATOR,
    AUTHORITY,
    MODE,
    CONDITIONS,
    OVERRIDE_ESTIMATE,
    DIAGNOSTICS,
    SETTINGS,
    REQUESTS,
    OWN_PLAN,
)

TAKE_OVER = Interface("~/take_over", types.TRIGGER, "Always granted.")
HAND_BACK = Interface("~/hand_back", types.TRIGGER, "A refusal gives its reason.")
SERVICES = (TAKE_OVER, HAND_BACK)

CLOCK = "/clock"


def default_command_topic(source: str) -> str:
    """Of the default source `human` or `autonomy`."""
    return f"{source}/cmd_vel"
