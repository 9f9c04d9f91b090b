"""Imports point one way."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import flipteam_ros

PACKAGE = Path(flipteam_ros.__file__).parent
LAYERS = [
    {"cli"},
    {"nodes"},
    {"analysis", "sim"},
    {"wiring"},
    {"gate"},
    {"game"},
    {"files"},
    {"isolation", "parameters", "resources"},
    {"errors", "__init__"},
]
HEIGHT = {name: -depth for depth, names in enumerate(LAYERS) for name in names}
ROS = re.compile(r"(rclpy|rosidl_\w+|\w+_(msgs|srvs|interfaces)|flipteam_ros\.msg)(\..*)?")
CLOCKS_AND_IO = {"time", "datetime", "os", "io", "pathlib", "sys", "threading", "random", "logging"}


def imports():
    """Each source file, its layer, and a name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())) if layer != "msg" else ():
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path} has a relative import"
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((path, layer, prefix + alias.name) for alias in node.names)


def test_each_layer_imports_only_itself_and_those_below():
    ours = [
        (path, layer, name.split(".")[1])
        for path, layer, name in imports()
        if name.startswith("flipteam_ros.") and not ROS.fullmatch(name)
    ]
    assert len(ours) > 100
    assert [(p, to) for p, layer, to in ours if to != layer and HEIGHT[to] >= HEIGHT[layer]] == []


def test_only_nodes_use_ros():
    assert {layer for _, layer, name in imports() if ROS.fullmatch(name)} == {"nodes"}


def test_the_gate_has_no_clock_and_no_io_and_the_game_no_clock():
    used = {(layer, name.split(".")[0]) for _, layer, name in imports()}
    assert {name for layer, name in used if layer == "gate"} & CLOCKS_AND_IO == set()
    assert {name for layer, name in used if layer == "game"} & {"time", "datetime"} == set()


def test_what_the_planner_and_the_arbiter_stand_on_loads_no_offline_library():
    script = "import sys, flipteam_ros.cli.main, flipteam_ros.wiring.inputs; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "numpy" in loaded
    assert {"matplotlib", "rosbags", "scipy", "mcap", "dask"}.isdisjoint(loaded)
