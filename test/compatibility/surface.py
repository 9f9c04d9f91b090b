"""The public surface, as lines that a later release may add to but not lose.

To freeze a release, put its checkout on PYTHONPATH and run `python surface.py FOLDER`. The folder
holds files that the release made: see test_stored_data.py.
"""

import ast
import contextlib
import dataclasses
import enum
import importlib.util
import inspect
import io
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from flipteam_ros.cli.main import COMMANDS, NODES, main
from flipteam_ros.resources import resource_path

RELEASE = Path(__file__).with_name("release_0_1_0")
_DECLARATIONS = {
    "arbiter": "flipteam_ros.wiring.keys",
    "planner": "flipteam_ros.nodes.planner",
    "console": "flipteam_ros.nodes.console",
    "problem": "flipteam_ros.game.problem_keys",
    "scenario": "flipteam_ros.sim.scenario",
}


def released(kind):
    return set((RELEASE / f"{kind}.txt").read_text().splitlines())


def run(*arguments):
    """What a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as end:
            status = end.code
    assert status == 0, arguments
    return printed.getvalue()


def python_api():
    for package in ("game", "gate"):
        module = importlib.import_module(f"flipteam_ros.{package}")
        for name in module.__all__:
            yield from describe(f"{package}.{name}", getattr(module, name))
    from flipteam_ros.errors import FlipTeamError
    from flipteam_ros.gate import Gate, GateConfig, Listener

    yield from describe("errors.FlipTeamError", FlipTeamError)
    gate = Gate(GateConfig(), Listener())
    yield from (f"gate.Gate().{name}" for name in dir(gate) if not name.startswith("_"))


def describe(path, thing):
    yield path
    if inspect.isfunction(thing):
        yield from _calls(path, thing)
    elif isinstance(thing, enum.EnumMeta):
        yield from (f"{path}.{member.name} = {member.value!r}" for member in thing)
    elif inspect.isclass(thing) and issubclass(thing, Exception):
        yield from (f"{path} is a {base.__name__}" for base in thing.__mro__[1:-2])
    elif inspect.isclass(thing):
        if not inspect.isabstract(thing) and not getattr(thing, "_is_protocol", False):
            yield from _calls(path, thing)
        if dataclasses.is_dataclass(thing):
            yield from (f"{path}.{field.name}" for field in dataclasses.fields(thing))
        for name in set(dir(thing)) - set(dir(tuple)):
            if not name.startswith("_"):
                yield from describe(f"{path}.{name}", getattr(thing, name))


def _calls(path, function):
    """A new argument changes none of these lines, if it comes last and has a default."""
    needed = []
    arguments = inspect.signature(function).parameters.values()
    for place, parameter in enumerate(p for p in arguments if p.name != "self"):
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{path}(): argument {place} is {parameter.name}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{path}(): takes {parameter.name}="
        if parameter.default is parameter.empty:
            needed.append(parameter.name)
        elif isinstance(parameter.default, bool | int | float | str | enum.Enum | None):
            yield f"{path}(): {parameter.name} defaults to {parameter.default}"
    yield f"{path}(): needs {' '.join(needed)}".rstrip()


def is_kept(line, lines):
    """A call may also come to need fewer arguments."""
    call, needs, names = line.partition("(): needs")
    return line in lines or (
        bool(needs)
        and any(
            set(other.partition(needs)[2].split()) <= set(names.split())
            for other in lines
            if other.startswith(call + needs)
        )
    )


def flags():
    for command in (*COMMANDS, *NODES):
        yield command
        listed = re.findall(r"^  (-.*?)(?:  |$)", run(command, "--help"), re.MULTILINE)
        for line in listed:
            yield from (f"{command} {flag}" for flag in re.findall(r"(?<!\S)-[\w-]+", line))
            for choices in re.findall(r"\{(.*?)\}", line):
                yield from (f"{command} {line.split()[0]} {c}" for c in choices.split(","))


def json_keys():
    drive, bag = RELEASE / "lane_keeping.yaml", RELEASE / "recording"
    with tempfile.TemporaryDirectory() as scratch:
        other_bag = shutil.copytree(bag, f"{scratch}/other")
        commands = {
            "plan": ["plan", drive, "--at=1 0"],
            "simulate": ["simulate", drive, "--runs=4"],
            "paper": ["paper", "--out", scratch],
            "replay": ["replay", bag],
            "replay --set": ["replay", bag, "--set=handback=on_silence"],
            "replay of two": ["replay", bag, other_bag, "--jobs=1"],
            "identify": ["identify", bag, f"--out={scratch}/fitted.yaml"],
        }
        for label, arguments in commands.items():
            yield from _key_paths(f"{label}: ", json.loads(run(*arguments, "--json")))
        # The demo joins a ROS domain, so it gets a process of its own.
        demo = ["demo", drive, "--seconds=1", f"--out={scratch}/demo.png", "--json"]
        printed = subprocess.check_output([sys.executable, "-m", "flipteam_ros.cli", *demo])
        yield from _key_paths("demo: ", json.loads(printed))


def _key_paths(path, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _key_paths(f"{path}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from _key_paths(f"{path}[]", item)


def parameters():
    for node, module in _DECLARATIONS.items():
        for parameter in importlib.import_module(module).PARAMETERS:
            yield f"{node} {parameter.name}"
            if not parameter.required:
                yield f"{node} {parameter.name} defaults to {parameter.default!r}"
            yield from (f"{node} {parameter.name} may be {choice}" for choice in parameter.choices)


def messages():
    """All of a message's fields make one line, since even a new one changes its type hash."""
    for name, kind in inspect.getmembers(importlib.import_module("flipteam_ros.msg")):
        if hasattr(kind, "get_fields_and_field_types"):
            yield f"{name} {kind.get_fields_and_field_types()}"
            constants = (c for c in dir(type(kind)) if c.isupper() and not c.startswith("_"))
            yield from (f"{name}.{c} = {getattr(kind, c)!r}" for c in constants)


def launch_arguments():
    """Read from the source, because `launch` is not installed everywhere that the tests run."""
    for path in resource_path("launch/arbiter.launch.py").parent.glob("*.launch.py"):
        tree = ast.parse(path.read_text())
        names = list(_dictionary_keys(tree, "ARGUMENTS"))
        for call in ast.walk(tree):
            if isinstance(call, ast.Call) and ast.unparse(call.func) == "DeclareLaunchArgument":
                names += [call.args[0].value] if isinstance(call.args[0], ast.Constant) else []
        yield from (f"{path.name} {name}" for name in names)


def _dictionary_keys(tree, name):
    for statement in tree.body:
        if isinstance(statement, ast.ImportFrom) and name in (a.name for a in statement.names):
            source = Path(importlib.util.find_spec(statement.module).origin).read_text()
            yield from _dictionary_keys(ast.parse(source), name)
        elif isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) == name:
            for key, value in zip(statement.value.keys, statement.value.values, strict=True):
                yield from [key.value] if key else _dictionary_keys(tree, value.id)


def start_the_nodes(graph):
    for node in ("planner", "arbiter", "vehicle", "controller", "driver", "markers"):
        file_key = "problem_file" if node == "planner" else "params_file"
        graph.start(node, {file_key: str(RELEASE / "lane_keeping.yaml")})


def interfaces(graph):
    """The topics and services of the running nodes, but for those that ROS gives every node."""
    probe = graph.node
    queries = {
        "publishes": probe.get_publisher_names_and_types_by_node,
        "hears": probe.get_subscriber_names_and_types_by_node,
        "serves": probe.get_service_names_and_types_by_node,
    }
    for node, namespace in probe.get_node_names_and_namespaces():
        if namespace == graph.namespace and node != probe.get_name():
            for verb, query in queries.items():
                for name, types in query(node, namespace):
                    if "_interfaces/" not in types[0]:
                        yield f"{node} {verb} {name.removeprefix(namespace + '/')} {types[0]}"


KINDS = (python_api, flags, json_keys, parameters, messages, launch_arguments)

if __name__ == "__main__":
    RELEASE = Path(sys.argv[1])
    for kind in KINDS:
        (RELEASE / f"{kind.__name__}.txt").write_text("\n".join(sorted(set(kind()))) + "\n")
