"""Read a ROS 2 parameter file without ROS, as flat dotted keys."""

import difflib
from collections.abc import Iterator, Mapping
from fnmatch import fnmatchcase

from flipteam_ros.files.disk import FileError, FilePath
from flipteam_ros.files.yaml_document import MAX_DEPTH, MAX_KEY_CHARACTERS, read_yaml

_HEADER = "ros__parameters"
_EVERY_NODE = "/**"
_OUR_PREFIX = "flipteam_"


def read_parameters(path: FilePath, node: str) -> dict[str, object]:
    """The keys for the node of that name, in any namespace, on top of those for every node.

    If the file does not name the node, the section of a single node from another package stands
    in for it, so that a twist_mux file needs no editing.
    """
    return parameters_for(read_sections(path), node, path)


def node_name(section: str) -> str:
    """A section's node, without its namespace. It may be a wildcard."""
    return section.rsplit("/", 1)[-1]


def parameters_for(
    sections: Mapping[str, Mapping[str, object]], node: str, path: FilePath
) -> dict[str, object]:
    """`read_parameters`, for sections that have been read from `path` already."""
    names = {section: node_name(section) for section in sections}
    shared = [s for s, name in names.items() if "*" in name and fnmatchcase(node, name)]
    own = [s for s, name in names.items() if name == node]
    if not own:
        for section, name in names.items():
            if difflib.get_close_matches(name, [node], cutoff=0.9):
                raise FileError(f"{path}: unknown node {section}: did you mean {node}?")
        own = [s for s, name in names.items() if not ("*" in name or name.startswith(_OUR_PREFIX))]
        if len({names[section] for section in own}) > 1:
            if len(own) == len(sections):
                raise FileError(
                    f"{path} has sections for {', '.join(own):.200}: name the one to use {node}"
                )
            own = []
    general = [section for section in own if "*" in section]
    exact = [section for section in own if "*" not in section]
    if any(sections[section] != sections[exact[0]] for section in exact):
        raise FileError(f"{path} has different sections for {', '.join(exact):.200}: keep one")
    return {k: v for section in shared + general + exact for k, v in sections[section].items()}


def read_sections(path: FilePath) -> dict[str, dict[str, object]]:
    """Every node's keys, by its name as written. A file with no node header gives `/**`."""
    document = read_yaml(path)
    if document is None:
        raise FileError(f"{path} is empty: it should hold lines of `key: value`")
    if not isinstance(document, dict):
        raise FileError(f"{path} is not a parameter file: it should hold lines of `key: value`")
    if not _has_header(document, path):
        for key, value in document.items():
            if key.startswith(("/", _OUR_PREFIX)) and isinstance(value, dict):
                raise FileError(f"{path}: add the line `{_HEADER}:` below {key}")
        return {_EVERY_NODE: _flattened(document, path)}
    sections: dict[str, dict[str, object]] = {}
    for name, body in _sections(document, "", path):
        if name in sections:
            raise FileError(f"{path}: duplicate section {name}: keep one")
        sections[name] = _flattened(body, path)
    return sections


def _has_header(tree: Mapping[str, object], path: FilePath, depth: int = 0) -> bool:
    for key, value in tree.items():
        may_be_misspelt = key != _HEADER and key[:3].lower() == "ros"
        if may_be_misspelt and difflib.get_close_matches(key.lower(), [_HEADER], cutoff=0.75):
            raise FileError(f"{path}: unknown key {key}: did you mean {_HEADER}?")
        if key == _HEADER or (
            isinstance(value, dict) and depth < MAX_DEPTH and _has_header(value, path, depth + 1)
        ):
            return True
    return False


def _sections(
    tree: Mapping[str, object], name: str, path: FilePath
) -> Iterator[tuple[str, Mapping[str, object]]]:
    for key, value in tree.items():
        if key == _HEADER:
            if not isinstance(value, dict | None):
                raise FileError(f"{path}: {_HEADER} should hold lines of `key: value`")
            yield name or _EVERY_NODE, value or {}
        elif isinstance(value, dict) and _has_header(value, path):
            yield from _sections(value, f"{name.rstrip('/')}/{key}" if name else key, path)
        else:
            raise FileError(f"{path}: {key} is not under a node's `{_HEADER}:`: indent it there")


def _flattened(tree: Mapping[str, object], path: FilePath) -> dict[str, object]:
    values: dict[str, object] = {}

    def add(branch: Mapping[str, object], prefix: str) -> None:
        for name, value in branch.items():
            key = prefix + name
            if len(key) > MAX_KEY_CHARACTERS:
                raise FileError(
                    f"{path}: {key:.60}... is over the limit of {MAX_KEY_CHARACTERS} characters"
                )
            # An empty family, such as `locks: {}`, says nothing. An empty member would be lost.
            if isinstance(value, dict) and (value or not prefix):
                add(value, key + ".")
            elif key in values:
                raise FileError(f"{path}: duplicate key {key}, both dotted and nested: keep one")
            elif value is None or value == {}:
                raise FileError(f"{path}: {key} has no value: give it one, or remove it")
            else:
                values[key] = value

    add(tree, "")
    return values
