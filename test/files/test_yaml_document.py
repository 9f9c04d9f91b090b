import math

import pytest

from flipteam_ros.files import FileError
from flipteam_ros.files.yaml_document import read_yaml


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "file.yaml").write_text(text, encoding="utf-8")
        return read_yaml(tmp_path / "file.yaml")

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("1E3", 1000.0),
        ("+.5", 0.5),
        ("-2", -2),
        ("0x10", 16),
        ("-.inf", -math.inf),
        ("True", True),
        ("off", False),
        ("1:30", "1:30"),
        ("2024-01-02", "2024-01-02"),
        ("'1'", "1"),
        ("!!str 1", "1"),
    ],
)
def test_scalars(read, text, value):
    found = read(f"key: {text}")["key"]
    assert found == value and type(found) is type(value)


def test_anchors_and_merges(read):
    document = read("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\nc: *a")
    assert document == {"a": {"x": 1, "y": 2}, "b": {"x": 1, "y": 3}, "c": {"x": 1, "y": 2}}


def test_document_marks_and_pasted_spaces_change_nothing(read):
    assert read("---\na:\n\xa0\xa0b:\xa01\n---\n") == {"a": {"b": 1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: duplicate key a, first set on line 1"),
        ("a:\n\tb: 1", "line 2: YAML does not allow a tab"),
        ("a: 1\nb: [1, 2\nc: 3", "line 2 or 3.*brackets are closed"),
        ("a: 010", "line 1: 010 may be octal or decimal"),
        ("a: 1\n---\na: 2", "line 3: a second document"),
        ("a: !include other.yaml", "the tag !include is not supported"),
        ("a: &a [*a]", r"\*a needs a complete &a"),
        ("a: {<<: 1}", "<< must refer to a mapping"),
        ("[a, b]: 1", "a key must be a name"),
        ("a: 1\nb: \x1b", "line 2: remove the control character"),
        ("```yaml\na: 1\n```", "line 1: ``` is Markdown"),
    ],
)
def test_anything_ambiguous_names_its_line(read, text, message):
    with pytest.raises(FileError, match=message):
        read(text)
