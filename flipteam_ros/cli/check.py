"""`flipteam check`: show what the nodes would make of parameter files, with no ROS."""

import argparse
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import yaml

from flipteam_ros.errors import ParameterError
from flipteam_ros.files import FileError
from flipteam_ros.files.parameter_file import (
    node_name,
    parameters_for,
    read_parameters,
    read_sections,
)
from flipteam_ros.game import Holder, Problem, load_plan, problem_from_parameters, problem_keys
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.parameters import Parameter, foreign_keys, is_ros_key, members, naming_files
from flipteam_ros.wiring import keys
from flipteam_ros.wiring.settings import ARBITER_NODE, Settings, read_settings
from flipteam_ros.wiring.sources import WiredSource
from flipteam_ros.wiring.topics import default_command_topic
from flipteam_ros.wiring.twist_mux import find_multiplexer, is_cmd_vel_mux, read_twist_mux_file

_TOPIC_NAME = re.compile(r"~|(~?/)?[A-Za-z_{][\w{}]*(/[A-Za-z_{][\w{}]*)*", re.ASCII)
_PROBLEM_FILE = Parameter("problem_file", "", "The planner's problem.")
_PROBLEM_FAMILIES = {
    *(parameter.name.split(".")[0] for parameter in problem_keys.PARAMETERS),
    _PROBLEM_FILE.name,
    "conditions",
    "replan",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="a twist_mux file, the arbiter's parameters or a problem; give all that go together",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(options: argparse.Namespace) -> int:
    """Warnings leave the status at 0. What a node would refuse is an error."""
    found = _Files()
    for path in options.files:
        found.add(path)
    settings = found.settings()
    warnings = [*(settings.warnings if settings else ()), *found.warnings]
    if settings:
        warnings += _about_conditions(settings, found.problems)
        warnings += _about_missing_sources(settings, found.twist_mux_files)
    if options.json:
        print(json.dumps(_as_json(settings, found.problems, warnings)))
    else:
        print("\n\n".join(_as_paragraphs(settings, found.problems, warnings)))
    return 0


@dataclass
class _Files:
    """What the files hold, sorted by the node that would read it."""

    twist_mux_files: list[str] = field(default_factory=list)
    arbiter_files: dict[str, dict[str, object]] = field(default_factory=dict)
    problems: dict[str, Problem] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, path: str) -> None:
        sections = read_sections(path)
        nodes = set(map(node_name, sections))
        ours = {name: values for name, values in sections.items() if _may_be_ours(name)}
        planner = parameters_for(ours, PLANNER_NODE, path)
        has_problem = PLANNER_NODE in nodes or _has_a_problem(planner)
        if has_problem:
            self.problems[path] = _read_problem(path, planner)
        arbiter = {
            key: value
            for key, value in parameters_for(ours, ARBITER_NODE, path).items()
            if not (has_problem and key.split(".")[0] in _PROBLEM_FAMILIES)
        }
        multiplexer = find_multiplexer(sections, path)
        lists_others = keys.TWIST_MUX_FILES.name in arbiter
        if (
            ARBITER_NODE in nodes
            or lists_others
            or (_has_arbiter_keys(arbiter) and not multiplexer)
        ):
            self.arbiter_files[path] = arbiter
            if multiplexer in nodes - {ARBITER_NODE} and not lists_others:
                self.warnings.append(
                    f"{path}: the arbiter reads its own section, and not that of {multiplexer}: "
                    "list the file in twist_mux_files"
                )
        elif multiplexer or any(map(is_cmd_vel_mux, sections.values())):
            self.twist_mux_files.append(path)
        elif not has_problem:
            self.arbiter_files[path] = _read_under_another_name(path, sections)

    def settings(self) -> Settings | None:
        """Later files win, and the arbiter's own win over twist_mux's."""
        if not (self.twist_mux_files or self.arbiter_files):
            return None
        given = {key: value for file in self.arbiter_files.values() for key, value in file.items()}
        with naming_files(*self.arbiter_files):
            listed = keys.TWIST_MUX_FILES.read(given)
            if not (listed or self.twist_mux_files):
                _refuse_roles_alone(given)
            settings = read_settings(
                {**given, keys.TWIST_MUX_FILES.name: [*listed, *self.twist_mux_files]}
            )
            if plan_file := keys.PLAN_FILE.read(settings.parameters):
                load_plan(plan_file)
        with naming_files(*self.arbiter_files, *self.twist_mux_files):
            _check_topic_names(settings)
        return settings


def _refuse_roles_alone(values: Mapping[str, object]) -> None:
    """As the lines to paste are, when they are checked by themselves."""
    names = members(values, "topics")
    has_topics = any(keys.SOURCE_TOPIC.named(name).name in values for name in names)
    if not (has_topics or set(names) <= {holder.value for holder in Holder}):
        raise ParameterError(
            f"no topic is given for {', '.join(names):.200}: give the twist_mux file too"
        )


def _check_topic_names(settings: Settings) -> None:
    """The arbiter leaves this to ROS."""
    heartbeats = filter(None, (source.heartbeat_topic for source in settings.sources))
    locks = (lock.topic for lock in settings.locks)
    for topic in (*(source.topic for source in settings.sources), *locks, *heartbeats):
        if not _TOPIC_NAME.fullmatch(topic):
            raise ParameterError(
                f"{topic!r:.80} is not a valid topic name: use letters, digits, _ and /"
            )


def _may_be_ours(section: str) -> bool:
    return "*" in node_name(section) or node_name(section).startswith("flipteam")


def _has_a_problem(values: Mapping[str, object]) -> bool:
    """One stray key, such as a `dt` for every node, is not a problem."""
    families = {key.split(".")[0] for key in values} & _PROBLEM_FAMILIES
    return _PROBLEM_FILE.name in families or len(families) > 1


def _has_arbiter_keys(values: Mapping[str, object]) -> bool:
    foreign = foreign_keys(values, keys.PARAMETERS)
    return any(key not in foreign and not is_ros_key(key) for key in values)


def _read_problem(path: str, values: Mapping[str, object]) -> Problem:
    with naming_files(path):
        problem_file = _PROBLEM_FILE.read(values)
        inherited = read_parameters(problem_file, PLANNER_NODE) if problem_file else {}
        # Under `/**`, the planner leaves the arbiter's keys alone.
        own = {
            key: value
            for key, value in values.items()
            if key.split(".")[0] in _PROBLEM_FAMILIES or not _has_arbiter_keys({key: value})
        }
        return problem_from_parameters({**inherited, **own})


def _read_under_another_name(
    path: str, sections: Mapping[str, Mapping[str, object]]
) -> dict[str, object]:
    values = parameters_for(sections, ARBITER_NODE, path)
    if not _has_arbiter_keys(values):
        raise FileError(
            f"{path} has no sources, no locks, no problem and no key of the arbiter's: "
            "is it the right file?"
        )
    return values


def _about_conditions(settings: Settings, problems: Mapping[str, Problem]) -> Iterator[str]:
    for path, problem in problems.items():
        if settings.gate.detect_conditions and not problem.conditions:
            yield f"detect_conditions is true, but {path} has no conditions to detect: add one"


def _about_missing_sources(settings: Settings, twist_mux_files: Sequence[str]) -> Iterator[str]:
    given = (key for path in twist_mux_files for key in read_twist_mux_file(path))
    is_default = all(s.topic == default_command_topic(s.config.name) for s in settings.sources)
    if twist_mux_files and is_default and not members(given, "topics"):
        yield (
            f"there are no sources in {', '.join(twist_mux_files)}, so the arbiter's default ones "
            "apply: give the file with `topics` too"
        )


def _ranked(settings: Settings) -> list[WiredSource]:
    return sorted(settings.sources, key=lambda source: source.rank)


def _lines_to_paste(settings: Settings) -> str:
    """A parameter file that states each role that is guessed or in doubt."""
    roles = {
        source.config.name: {"role": source.role.value}
        for source in _ranked(settings)
        if source.assignment.guessed or source.assignment.doubt
    }
    document = {"/**": {"ros__parameters": {"topics": roles}}}
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True) if roles else ""


def _as_json(
    settings: Settings | None, problems: Mapping[str, Problem], warnings: Sequence[str]
) -> dict[str, object]:
    sources = _ranked(settings) if settings else []
    return {
        "sources": {
            source.config.name: {
                "role": source.role.value,
                "guessed": source.assignment.guessed,
                "reason": source.assignment.reason,
                "topic": source.topic,
                "priority": source.config.priority,
                "timeout": source.config.timeout,
            }
            for source in sources
        },
        "locks": {
            lock.config.name: {
                "topic": lock.topic,
                "priority": lock.config.priority,
                "timeout": lock.config.timeout,
                "blocks": _blocked(sources, lock.config.priority),
            }
            for lock in (settings.locks if settings else ())
        },
        "problems": {
            path: {
                "dt": problem.dt,
                "state_names": problem.state_names,
                "conditions": list(problem.conditions),
            }
            for path, problem in problems.items()
        },
        "warnings": warnings,
        "paste": _lines_to_paste(settings) if settings else "",
    }


def _as_paragraphs(
    settings: Settings | None, problems: Mapping[str, Problem], warnings: Sequence[str]
) -> Iterator[str]:
    if settings:
        yield from _describe_arbiter(settings)
    for path, problem in problems.items():
        yield (
            f"The problem in {path}: states {', '.join(problem.state_names)}; "
            f"a step of {problem.dt:g} s; conditions {', '.join(problem.conditions) or 'none'}."
        )
    yield "\n".join(f"warning: {warning}" for warning in warnings) or "No warnings."
    if settings and (lines := _lines_to_paste(settings)):
        yield "To state the roles, correct these lines and save them as the arbiter's params_file:"
        yield lines.rstrip()


def _describe_arbiter(settings: Settings) -> Iterator[str]:
    yield _table(
        ("Source", "Topic", "Priority", "Timeout", "Role", "Why"),
        *(
            (
                source.config.name,
                source.topic,
                str(source.config.priority),
                _seconds(source.config.timeout),
                source.role.value,
                ("guessed: " if source.assignment.guessed else "") + source.assignment.reason,
            )
            for source in _ranked(settings)
        ),
    )
    if settings.locks:
        yield _table(
            ("Lock", "Topic", "Priority", "Timeout", "Blocks"),
            *(
                (
                    lock.config.name,
                    lock.topic,
                    str(lock.config.priority),
                    _seconds(lock.config.timeout),
                    ", ".join(_blocked(_ranked(settings), lock.config.priority)) or "nothing",
                )
                for lock in sorted(settings.locks, key=lambda lock: -lock.config.priority)
            ),
        )
    else:
        yield "No locks."
    gate = settings.gate
    yield (
        f"The output is {settings.commands.output_type}. Authority starts with "
        f"{gate.initial_authority.value}, and handback is {gate.handback.value}."
    )


def _blocked(sources: Sequence[WiredSource], priority: int) -> list[str]:
    return [source.config.name for source in sources if source.config.priority < priority]


def _seconds(timeout: float) -> str:
    return f"{timeout:g} s" if timeout else "none"


def _table(*rows: Sequence[str]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
