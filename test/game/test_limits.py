"""Past each stated limit comes a clear refusal, within a cap on memory and processor time."""

import os
import resource
import struct
import subprocess
import sys
import zlib

import pytest
import yaml
from game_examples import SCALAR

MEMORY = 800 * 2**20
SECONDS = 20
PROGRAM = """
import sys
import numpy as np
from flipteam_ros.errors import FlipTeamError
from flipteam_ros.game import *

def general(*shape, horizon=3, dynamics=lambda x, k: x / 2, **more):
    agent = GeneralAgent(dynamics, lambda x, k: x[:, 0] + k, 1)
    grid = Grid(*(np.linspace(0, 1, points) for points in shape))
    return solve(GeneralProblem(grid, agent, agent, 1, horizon, 0.5, **more))

try:
    {}
except FlipTeamError as error:
    print(error)
"""


def refusal(statement, *arguments):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
        resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))

    command = [sys.executable, "-c", PROGRAM.format(statement), *arguments]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.check_output(command, text=True, preexec_fn=cap, env=environment)


def problem(**changes):
    return yaml.safe_dump(SCALAR | changes, width=10**9)


def zeros(size):
    return "; ".join([" ".join("0" * size)] * size)


def multiplying_aliases():
    levels = (f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]\n" for n in range(12))
    return "a0: &a0 x\n" + "".join(levels)


def conditions(count, **changes):
    return problem(conditions={f"c{n}": {"dt": 1} for n in range(count)}, **changes)


TEN_STATES = {key: zeros(10) for key in SCALAR if "." in key}
FILES = {
    "limit of 4 MB": lambda: "#" * 5 * 2**20,
    "limit of 32 levels": lambda: "a: " + "[" * 100 + "]" * 100,
    "limit of 1,000 aliases": lambda: "a: &a 1\nb: [" + "*a, " * 1001 + "]",
    "with aliases expanded": multiplying_aliases,
    "limit of 250,000 values": lambda: "a: [" + "1," * 300_000 + "]",
    "255 characters at most": lambda: "k" * 300 + ": 1",
    "limit of 250,000 characters": lambda: problem() + f"state_matrix: {'1;' * 2_000_000}",
    "65 states: the limit is 64": lambda: problem(state_matrix=zeros(65)),
    "from 1 to 10000": lambda: problem(horizon=10**9),
    "the limit for 64 states is 244": lambda: problem(state_matrix=zeros(64), horizon=245),
    "the limit for 10 states is 10,000": lambda: conditions(32, horizon=5000, **TEN_STATES),
    "33 conditions: the limit is 32": lambda: conditions(33),
}


@pytest.mark.parametrize("message", FILES)
def test_a_problem_file_over_a_limit(tmp_path, message):
    (tmp_path / "p.yaml").write_text(FILES[message]())
    assert message in refusal("solve(load_problem(sys.argv[1]))", tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("general(*[2] * 7)", "give 1 to 6"),
        ("general(10**4, 10**4, 10**4)", "the limit is 250,000"),
        ("FiniteStates(range(250_001))", "the limit is 250,000"),
        ("general(500, 500, horizon=10_000)", "limit of 64 MB: set first_step_only"),
        ("general(500, 500, horizon=10_000, min_dwell=5000)", "steps of min_dwell"),
        ("general(*[6] * 6, dynamics=lambda x, k: [x] * 9)", "8,000,000 transitions"),
    ],
)
def test_a_general_problem_over_a_limit(statement, message):
    assert message in refusal(statement)


@pytest.mark.parametrize(
    ("stated", "message"), [(2**31, "over the limit of 64 MB"), (1000, "its length is wrong")]
)
def test_a_plan_that_would_unpack_to_a_gigabyte(tmp_path, stated, message):
    packer = zlib.compressobj()
    first, further = (packer.compress(bytes(2**20)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    body = first + further * 1023
    preamble = struct.pack("<8sIIII", b"FLIPPLAN", 1, 8, stated, zlib.crc32(body))
    (tmp_path / "a.plan").write_bytes(preamble + body)
    assert message in refusal("load_plan(sys.argv[1])", tmp_path / "a.plan")


def test_a_plan_file_of_a_gigabyte(tmp_path):
    with (tmp_path / "a.plan").open("wb") as file:
        file.truncate(2**30)
    assert "limit of 64 MB" in refusal("load_plan(sys.argv[1])", tmp_path / "a.plan")
