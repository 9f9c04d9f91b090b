"""How `ros2 bag play` and a live arbiter replay a bag without touching any topic of the robot."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from flipteam_ros.analysis.bags.bag import open_bag
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.layout import SIM_TIME, find_layout
from flipteam_ros.analysis.replay.options import ReplayOptions
from flipteam_ros.files.disk import write_atomically
from flipteam_ros.gate import Gate, Listener
from flipteam_ros.wiring import keys, topics
from flipteam_ros.wiring.inputs import InputKind, inputs
from flipteam_ros.wiring.topics import CLOCK

_CLOCK_RATE = 200
_SECONDS_FOR_THE_ARBITER_TO_START = 5


class Playback(NamedTuple):
    """What a launch file has to start."""

    player: list[str]
    """The whole command."""
    namespace: str
    params_file: Path
    remappings: dict[str, str]
    """The arbiter's."""


def prepare_playback(
    path: Path, options: ReplayOptions, namespace: str, rate: float, scratch: Path
) -> Playback:
    """Only the inputs are played. They, the outputs and the clock all move into `namespace`."""
    namespace = "/" + namespace.strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", namespace):
        raise AnalysisError("a replay needs a namespace of its own: give one such as replay")
    if path.suffix == ".bag":
        raise AnalysisError(f"{path} is a ROS 1 bag: use `flipteam replay`, or rosbags-convert")
    tuning = options.tuning
    with open_bag(path) as bag:
        if any(topic.startswith(f"{namespace}/") for topic in bag.counts):
            raise AnalysisError(f"the robot in {path} uses {namespace}: give another namespace")
        layout = find_layout(bag, options.topics, tuning.parameters)
    settings = layout.settings
    remappings = {topic: namespace + topic for topic in (CLOCK, topics.DIAGNOSTICS.name)}
    played = {CLOCK: remappings[CLOCK]} if layout.sim_time else {}
    for entry in inputs(settings, Gate(settings.gate, Listener()), lambda *_: None):
        target = remappings[entry.topic] = namespace + layout.topic(entry.topic)
        if not (entry.kind is InputKind.PLAN and tuning.plan):
            played.update(
                (topic, target)
                for topic in layout.topics_for(entry.topic)
                # Beside Nav2, `plan` is a path.
                if entry.kind is not InputKind.PLAN or bag.types.get(topic) in entry.types
            )
    played = {topic: target for topic, target in played.items() if bag.counts[topic]}
    if not played.keys() - {CLOCK}:
        # An empty list would make the player publish everything, the actuator's topic included.
        raise AnalysisError(f"{path} holds none of the arbiter's inputs: name them")
    if mixed := [topic for topic in played if len(bag.types_on(topic)) > 1]:
        raise AnalysisError(
            f"{mixed[0]} in {path} has two types, and rosbag2 plays only one: use `flipteam replay`"
        )

    parameters = {
        **settings.parameters,
        SIM_TIME: True,
        keys.INITIAL_AUTHORITY.name: layout.first_holder.value,
        keys.PLAN_FILE.name: str(scratch / "plan") if tuning.plan else "",
    }
    if tuning.plan:
        write_atomically(scratch / "plan", tuning.plan)
    write_atomically(scratch / "arbiter.yaml", yaml.safe_dump(parameters))
    # A killed recorder leaves no metadata.yaml, and the player then needs the file itself.
    files = bag.files
    source = files[0] if len(files) == 1 and not (path / "metadata.yaml").exists() else path
    player = [
        *("ros2", "bag", "play", str(source.absolute()), "--disable-keyboard-controls"),
        *("--rate", str(rate), "--delay", str(_SECONDS_FOR_THE_ARBITER_TO_START)),
        *(() if CLOCK in played else ("--clock", str(_CLOCK_RATE))),
        *("--topics", *played),
        *("--remap", *map(":=".join, {CLOCK: remappings[CLOCK], **played}.items())),
    ]
    return Playback(player, namespace, scratch / "arbiter.yaml", remappings)
