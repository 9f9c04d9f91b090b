"""Whether each source is a person, autonomy or a guard: as stated, or guessed from its words."""

import re
from collections.abc import Iterator, Mapping
from enum import Enum
from itertools import pairwise
from typing import NamedTuple

from flipteam_ros.errors import ParameterError
from flipteam_ros.parameters import did_you_mean
from flipteam_ros.wiring import keys


class SourceRole(Enum):
    """The values of `topics.<name>.role`."""

    HUMAN = "human"
    AUTONOMY = "autonomy"
    GUARD = "guard"


class Assignment(NamedTuple):
    """A source's role, and how it came by it."""

    role: SourceRole
    reason: str
    guessed: bool = False
    doubt: str = ""
    """Why the role may be wrong, if there is cause to think so."""


class _Vocabulary(NamedTuple):
    strength: int
    role: SourceRole
    words: re.Pattern[str]

    def has(self, word: str) -> bool:
        return self.words.fullmatch(word.replace("_", "")) is not None


class _Clue(NamedTuple):
    vocabulary: _Vocabulary
    word: str


def _vocabulary(strength: int, role: SourceRole, words: str) -> _Vocabulary:
    # Authors also run words together, as in `joyvel` and `cmdvelnav`.
    filler = "(cmd|vel|twist)*"
    return _Vocabulary(strength, role, re.compile(f"{filler}({'|'.join(words.split())}){filler}"))


# The strongest word in a name decides: `joy_estop` is a guard, `emergency_joy` a person,
# `lidar_safety` a guard, and `person_follower` and `aruco_marker` are autonomy.
_STOPS = _vocabulary(
    6,
    SourceRole.GUARD,
    r"""(e|emergency|soft|hard|safety|safe|auto)?stop(per|ping)? halt (auto|e)?brak(e|es|ing)
    kill(switch)? esd aebs? bump(er|ers)? cliff freeze block(all|er) zero(vel|twist) velzero""",
)
_CONTROLS = _vocabulary(
    5,
    SourceRole.HUMAN,
    r"""\w*teleop\w* telop \w*joystick\w* \w*keyboard\w* joy(pad|con|node)? gamepad gamecontroller
    keyop kbd? keyb man manual\w* operator rc xbox\w* ps[2345] ds[45] dual(shock|sense)
    playstation logitech f[37]10 wii(mote)? spacenav spacemouse steamdeck sbus crsf elrs frsky
    flysky futaba taranis pendant handheld interactivemarkers? twistmarker safety(driver|pilot)""",
)
_BEHAVIOURS = _vocabulary(
    5,
    SourceRole.AUTONOMY,
    r"""auto autonom\w+ automat(ic|ed|ion) auto(nav|pilot|drive|ware) selfdriv\w+ navi? navstack
    \w*navigat\w+ movebase(flex)? mbf controllerserver \w*plann(er|ing) \w*follow\w*
    \w*track(er|ing) (auto|un|re)?dock(er)? \w*docking (auto)?park(ing)? (auto|re)?charg(e|er|ing)
    homing returnhome servoing explor\w+ frontier wander\w* randomwalk\w* patrol\w* coverage
    missions? waypoints? goals? goto path traj(ectory)? (pure)?pursuit stanley n?mpc mppi dw[ab] teb
    lqr recovery behaviou?rs? approach align(er|ment)? chas(e|er|ing) lanekeep\w* teachrepeat
    calib(rate|ration|rator)?""",
)
_PROTECTIONS = _vocabulary(
    4,
    SourceRole.GUARD,
    "emerg(ency)? safety (anti)?collisions? guard(ian)? failsafe watchdog protect(ion|ive) panic",
)
_REFLEXES = _vocabulary(3, SourceRole.GUARD, r"obstacles? \w*avoid\w* reflex")
_METHODS = _vocabulary(
    2,
    SourceRole.AUTONOMY,
    r"""vision visual camera perception detect(or|ion) aruco apriltags? yolo lidar laser gps slam
    ai llm vla d?rl policy agent neural pid line lane wall gap ball route track bt""",
)
_DEVICES = _vocabulary(
    1,
    SourceRole.HUMAN,
    r"""human user remote radio web(ui|app|joy)? app gui ui hmi dashboard (smart|i)?phone android
    ipad tab(let)? pad keys? keypad stick mouse touch(screen|pad)? bluetooth rviz rqt foxglove
    marker console voice speech gestures? vr commandline terminal""",
)
_VOCABULARIES = (_STOPS, _CONTROLS, _BEHAVIOURS, _PROTECTIONS, _REFLEXES, _METHODS, _DEVICES)
# These tell nothing alone, but `block_nav` is no navigation.
_BLOCKS = _vocabulary(0, SourceRole.GUARD, "block(ing)? pause cancel disable inhibit lock(out)?")

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")
_NEGATIONS = ("no", "non", "not", "without")


def assign_roles(
    values: Mapping[str, object], topics: Mapping[str, str], priorities: Mapping[str, int]
) -> dict[str, Assignment]:
    """Each source's role: by its `role`, by `autonomy_topics`, by its words, or by its priority."""
    listed = keys.AUTONOMY_TOPICS.read(values)
    for name in filter(None, listed):
        if name not in topics:
            raise ParameterError(
                f"autonomy_topics has {name}, which is not the name of a source: "
                + did_you_mean(name, topics)
            )
    own_topics = _without_shared_namespace(topics)
    clues = {name: (_clues(name), _topic_clues(own_topics[name])) for name in topics}
    stated = {
        name: Assignment(SourceRole(role), "its role is stated")
        for name in topics
        if (role := keys.SOURCE_ROLE.named(name).read(values))
    }
    roles = {name: stated.get(name) or _guess(name, *clues[name], priorities) for name in topics}
    for name in topics.keys() - stated.keys():
        if roles[name].guessed:
            roles[name] = _beside_the_people(name, clues[name], roles, priorities)
    if listed:
        return {name: stated.get(name) or _as_listed(name in listed, roles[name]) for name in roles}
    return roles


def autonomy_by_priority(priorities: Mapping[str, int]) -> list[str]:
    """The sources of the lowest priority, unless the two are called `human` and `autonomy`."""
    if priorities.keys() == {SourceRole.HUMAN.value, SourceRole.AUTONOMY.value}:
        return [SourceRole.AUTONOMY.value]
    lowest = min(priorities.values())
    return [name for name, priority in priorities.items() if priority == lowest]


def _as_listed(is_listed: bool, guess: Assignment) -> Assignment:
    if is_listed:
        return Assignment(SourceRole.AUTONOMY, "it is in autonomy_topics")
    reason = "it is not in autonomy_topics"
    if guess.role is SourceRole.HUMAN or guess.doubt:
        return Assignment(SourceRole.HUMAN, reason)
    return Assignment(SourceRole.HUMAN, reason, doubt=f"{reason}, though {guess.reason}")


def _guess(
    name: str, of_name: list[_Clue], of_topic: list[_Clue], priorities: Mapping[str, int]
) -> Assignment:
    if name in keys.SOURCE_ROLE.choices:
        return Assignment(SourceRole(name), f"it is called {name}")
    guess = _by_words(of_name, of_topic)
    if guess is None:
        return _by_priority(name, priorities, "neither its name nor its topic tells what it is")
    if guess.role is SourceRole.GUARD and priorities[name] == min(priorities.values()):
        doubt = f"{guess.reason}, but it outranks no source"
        is_tied = list(priorities.values()).count(priorities[name]) > 1
        if is_tied and _strength(of_name) == _STOPS.strength:
            return guess._replace(doubt=doubt)
        # Such as Nav2's commands, after they have been through its collision monitor.
        return _by_priority(name, priorities, doubt)
    return guess


def _by_words(of_name: list[_Clue], of_topic: list[_Clue]) -> Assignment | None:
    if not (of_name or of_topic):
        return None
    # A name such as `marker` or `camera` says less than a topic such as `follower/cmd_vel`.
    name_is_vague = _strength(of_name) < min(_strength(of_topic), _REFLEXES.strength)
    where, clues = ("topic", of_topic) if name_is_vague else ("name", of_name)
    role = clues[0].vocabulary.role
    reason = f'its {where} has "{clues[0].word}"'
    doubt = ""
    if len(clues) > 1:
        doubt = f'{reason} but also "{clues[1].word}"'
    elif _strength(of_topic) >= _strength(clues) and role not in _roles(of_topic):
        doubt = f'{reason}, but its topic has "{of_topic[0].word}"'
    elif name_is_vague and of_name and role not in _roles(of_name):
        doubt = f'{reason}, but its name has "{of_name[0].word}"'
    return Assignment(role, reason, guessed=True, doubt=doubt)


def _by_priority(name: str, priorities: Mapping[str, int], doubt: str) -> Assignment:
    if name in autonomy_by_priority(priorities):
        return Assignment(SourceRole.AUTONOMY, "it has the lowest priority", True, doubt)
    return Assignment(SourceRole.HUMAN, "it does not have the lowest priority", True, doubt)


def _beside_the_people(
    name: str,
    clues: tuple[list[_Clue], list[_Clue]],
    roles: Mapping[str, Assignment],
    priorities: Mapping[str, int],
) -> Assignment:
    """Autonomy that is taken for a guard would drive on after a takeover.

    Avoiding obstacles may protect a driver, or be a way to wander. A safety node may send stops,
    or pass on autonomy's commands. A priority above a person's shows which is meant.
    """
    guess = roles[name]
    people = (other for other in roles if roles[other].role is SourceRole.HUMAN)
    overrules = any(priorities[name] > priorities[person] for person in people)
    strength = max(map(_strength, clues))
    if strength == _REFLEXES.strength:
        return guess._replace(
            role=SourceRole.GUARD if overrules else SourceRole.AUTONOMY,
            reason=f"it avoids obstacles, and outranks {'a' if overrules else 'no'} person",
            doubt="avoiding obstacles may be a guard's job or autonomy's",
        )
    may_filter = strength == _PROTECTIONS.strength and guess.role is SourceRole.GUARD
    if may_filter and not (overrules or guess.doubt):
        return guess._replace(
            doubt=f"{guess.reason}, but it outranks no person, so it may only pass on "
            "autonomy's commands"
        )
    return guess


def _strength(clues: list[_Clue]) -> int:
    return clues[0].vocabulary.strength if clues else 0


def _roles(clues: list[_Clue]) -> set[SourceRole]:
    return {clue.vocabulary.role for clue in clues}


def _clues(text: str) -> list[_Clue]:
    """The strongest word in the text, and then any that casts doubt on it."""
    words = list(_words(text))
    found = [
        _Clue(vocabulary, word)
        for vocabulary in _VOCABULARIES
        if (word := next(filter(vocabulary.has, words), ""))
    ]
    # As a guard, a `cliff_follower` would drive over a person. An `auto_brake` is beyond doubt.
    rivals = [clue for clue in found[1:] if clue.vocabulary is _BEHAVIOURS]
    if rivals and rivals[0].word == "auto" and found[0].vocabulary is _STOPS:
        rivals = []
    if found and found[0].vocabulary.role is not SourceRole.GUARD:
        rivals += [_Clue(_BLOCKS, word) for word in words if _BLOCKS.has(word)]
    return found[:1] + rivals


def _topic_clues(topic: str) -> list[_Clue]:
    """The last part that says anything decides, as the first ones tend to name the robot."""
    return next(filter(None, map(_clues, reversed(topic.split("/")))), [])


def _words(text: str) -> Iterator[str]:
    """Each word that is not negated, and then each pair of them as one, for `move_base`."""
    written = [word.lower() for word in _WORD.findall(text)]
    words = [word for before, word in pairwise(["", *written]) if before not in _NEGATIONS]
    yield from words
    yield from map("_".join, pairwise(words))


def _without_shared_namespace(topics: Mapping[str, str]) -> dict[str, str]:
    """`/patrol_bot/` before every topic says nothing about any one of them."""
    parts = {name: topic.strip("/").split("/") for name, topic in topics.items()}
    while len(parts) > 1 and all(len(path) > 1 for path in parts.values()):
        if len({path[0] for path in parts.values()}) > 1:
            break
        parts = {name: path[1:] for name, path in parts.items()}
    return {name: "/".join(path) for name, path in parts.items()}
