import pytest

from flipteam_ros.files import FileError
from flipteam_ros.files.parameter_file import read_parameters

BODY = "{ros__parameters: {topics: {joy: {timeout: 0.5}}}}"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "file.yaml").write_text(text)
        return read_parameters(tmp_path / "file.yaml", "flipteam_arbiter")

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"flipteam_arbiter: {BODY}",
        f"/**: {BODY}",
        f"/**/flipteam_arbiter: {BODY}",
        f"/fleet/robot1/flipteam_arbiter: {BODY}",
        f"robot1: {{flipteam_arbiter: {BODY}}}",
        f"twist_mux: {BODY}",
        f"twist_mux: {BODY}\nflipteam_planner: {{ros__parameters: {{dt: 1}}}}",
        f"flipteam_arbiter: {BODY}\namcl: {{ros__parameters: {{rate: 1}}}}",
        "ros__parameters: {topics.joy.timeout: 0.5}",
        "topics: {joy: {timeout: 0.5}}\nlocks: {}",
        "topics.joy: {timeout: 5e-1}",
    ],
)
def test_any_header_gives_the_same_keys(read, text):
    assert read(text) == {"topics.joy.timeout": 0.5}


def test_a_named_node_wins_over_the_wildcard_wherever_it_stands(read):
    text = "flipteam_arbiter: {ros__parameters: {a: 1}}\n/**: {ros__parameters: {a: 2, b: 3}}"
    assert read(text) == {"a": 1, "b": 3}


def test_a_ros_1_list_stays_a_list(read):
    assert read("topics:\n- {name: joy, priority: 9}") == {
        "topics": [{"name": "joy", "priority": 9}]
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("- 1", "is not a parameter file"),
        ("a.b: 1\na: {b: 2}", "duplicate key a.b"),
        ("a:\n", "a has no value"),
        ("conditions: {wet: {}}", "conditions.wet has no value"),
        ("flipteam_arbiter: {a: 1}", "add the line `ros__parameters:`"),
        ("twist_mux: {ros_parameters: {a: 1}}", "did you mean ros__parameters"),
        ("twist_mux: {ros__parameters: 1}", "should hold lines"),
        (f"flipteam_arbitor: {BODY}", "did you mean flipteam_arbiter"),
        (f"flipteam_arbiter: {BODY}\nstray: 1", "stray is not under a node's"),
        (f"one: {BODY}\ntwo: {BODY}", "has sections for one, two"),
        (f"a/b: {BODY}\na: {{b: {BODY}}}", "duplicate section a/b"),
        (
            f"/a/flipteam_arbiter: {BODY}\n/b/flipteam_arbiter: {{ros__parameters: {{x: 1}}}}",
            "different sections",
        ),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)
