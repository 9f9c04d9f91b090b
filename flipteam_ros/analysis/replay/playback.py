"""How `ros2 bag play` and a live arbiter replay a bag without touching any topic of the robot."""

import re
from pathlib import Path
from typing import NamedTuple

import yaml

from flipteam_ros.analysis.bags.bag import open_bag
from flipteam_ros.analysis.bags.folders import storage_files
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.analysis.replay.layout import ECHOES, SIM_TIME, find_layout
from flipteam_ros.analysis.replay.player import Player
from flipteam_ros.analysis.replay.request import Request
from flipteam_ros.files.atomic import write_atomically
from flipteam_ros.wiring import keys, topics
from flipteam_ros.wiring.inputs import Role
from flipteam_ros.wiring.topics import CLOCK

_CLOCK_RATE = 200
_SECONDS_FOR_THE_ARBITER_TO_START = 5


class Playback(NamedTuple):
    player: list[str]
    """The whole command."""
    namespace: str
    params_file: Path
    remappings: dict[str, str]
    """The arbiter's."""


def prepare_playback(
    path: Path, request: Request, namespace: str, rate: float, scratch: Path
) -> Playback:
    """Only the inputs are played. They, the outputs and the clock all move into `namespace`."""
    namespace = "/" + namespace.strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", namespace):
        raise AnalysisError("a replay needs a namespace of its own: give one such as replay")
    if path.suffix == ".bag":
        raise AnalysisError(f"{path} is a ROS 1 bag: use `flipteam replay`, or rosbags-convert")
    tuning = request.tuning
    with open_bag(path) as bag:
        if any(topic.startswith(f"{namespace}/") for topic in bag.counts):
            raise AnalysisError(f"the robot in {path} uses {namespace}: give another namespace")
        layout = find_layout(bag, request.topics, tuning.parameters)
        arbiter = Player(bag, layout, tuning, None).arbiter
    remappings = {topic: namespace + topic for topic in (CLOCK, topics.DIAGNOSTICS.name)}
    played = {CLOCK: remappings[CLOCK]} if layout.settings.parameters.get(SIM_TIME) else {}
    for entry in arbiter.inputs(layout.settings):
        target = remappings[entry.topic] = namespace + layout.topic(entry.topic)
        if not (entry.role is Role.PLAN and tuning.plan):
            names = filter(None, (entry.topic, ECHOES.get(entry.topic)))
            played.update((layout.topic(name), target) for name in names)
    played = {topic: target for topic, target in played.items() if bag.counts[topic]}
    if not played.keys() - {CLOCK}:
        # An empty list would make the player publish everything, the actuator's topic included.
        raise AnalysisError(f"{path} holds none of the arbiter's inputs: name them")

    parameters = {
        **layout.settings.parameters,
        SIM_TIME: True,
        keys.INITIAL_AUTHORITY.name: arbiter.history.first_holder.value,
        keys.PLAN_FILE.name: str(scratch / "plan") if tuning.plan else "",
    }
    if tuning.plan:
        write_atomically(scratch / "plan", tuning.plan)
    write_atomically(scratch / "arbiter.yaml", yaml.safe_dump(parameters))
    # A killed recorder leaves no metadata.yaml, and the player then needs the file itself.
    files = storage_files(path)
    source = files[0] if len(files) == 1 and not (path / "metadata.yaml").exists() else path
    player = [
        *("ros2", "bag", "play", str(source.absolute()), "--disable-keyboard-controls"),
        *("--rate", str(rate), "--delay", str(_SECONDS_FOR_THE_ARBITER_TO_START)),
        *(() if CLOCK in played else ("--clock", str(_CLOCK_RATE))),
        *("--topics", *played),
        *("--remap", *map(":=".join, {CLOCK: remappings[CLOCK], **played}.items())),
    ]
    return Playback(player, namespace, scratch / "arbiter.yaml", remappings)
