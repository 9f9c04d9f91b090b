"""Read twist_mux's configuration files, in ROS 2 and in ROS 1 form, as flat keys."""

import re
from collections.abc import Iterator, Mapping
from itertools import count

from flipteam_ros.files import FileError
from flipteam_ros.files.parameter_file import node_name, parameters_for, read_sections

FAMILIES = ("topics", "locks")
TWIST_MUX_NODE = "twist_mux"
CMD_VEL_MUX_REMEDY = (
    "rename `subscribers` to `topics`, and keep the priorities from 1 to 255, as twist_mux does"
)

_CMD_VEL_MUX_KEY = re.compile(r"(.+\.)?subscribers(\.[^.]+\.priority)?")


def read_twist_mux_file(path: str) -> dict[str, object]:
    """The keys of the file's one multiplexer, whatever its node is called."""
    sections = read_sections(path)
    node = find_multiplexer(sections, path)
    if node is None and any(map(is_cmd_vel_mux, sections.values())):
        raise FileError(f"{path} is for cmd_vel_mux, not for twist_mux: {CMD_VEL_MUX_REMEDY}")
    values: dict[str, object] = {}
    lists: dict[str, str] = {}
    for key, value in parameters_for(sections, node or TWIST_MUX_NODE, path).items():
        # A ROS 1 file may nest its lists under the name of the node.
        family = key.rsplit(".", 1)[-1]
        if family in FAMILIES and isinstance(value, list):
            if lists.setdefault(family, key) != key:
                raise FileError(f"{path} has both {lists[family]} and {key}: keep one")
            values.update(_listed(path, family, value))
        else:
            values[key] = value
    if not any(key.split(".")[0] in FAMILIES for key in values):
        raise FileError(f"{path} has no topics or locks: is it a twist_mux file?")
    return values


def find_multiplexer(sections: Mapping[str, Mapping[str, object]], path: str) -> str | None:
    """The node that has sources, or else locks. Keys for every node count as twist_mux's."""
    having = {
        family: {node_name(name) for name, values in sections.items() if _has(family, values)}
        for family in FAMILIES
    }
    if any(TWIST_MUX_NODE in nodes for nodes in having.values()):
        return TWIST_MUX_NODE
    for nodes in having.values():
        named = sorted(node for node in nodes if "*" not in node)
        if len(named) > 1:
            raise FileError(
                f"{path} has a multiplexer in each of {', '.join(named):.200}: "
                f"name the one to use {TWIST_MUX_NODE}, or give it a file of its own"
            )
        if named:
            return named[0]
    return TWIST_MUX_NODE if any(having.values()) else None


def is_cmd_vel_mux(values: Mapping[str, object]) -> bool:
    """Whether these are the keys of Kobuki's multiplexer, or of its Ackermann twin."""
    return any(
        _CMD_VEL_MUX_KEY.fullmatch(key) and (key.endswith("priority") or _is_table(value))
        for key, value in values.items()
    )


def _has(family: str, values: Mapping[str, object]) -> bool:
    """Other nodes have `topics` too, such as a recorder's list of names."""
    member = re.compile(rf"{family}\.[^.]+\.priority")
    return any(
        member.fullmatch(key) or (key.rsplit(".", 1)[-1] == family and _is_table(value))
        for key, value in values.items()
    )


def _is_table(value: object) -> bool:
    return isinstance(value, list) and any(isinstance(entry, dict) for entry in value)


def _listed(path: str, family: str, entries: list[object]) -> Iterator[tuple[str, object]]:
    """ROS 1 lets a name repeat. Its later entries become `name_2`, `name_3` and so on."""
    named = []
    for number, entry in enumerate(entries, start=1):
        if not isinstance(entry, dict) or entry.get("name") in (None, ""):
            raise FileError(f"{path}: entry {number} of {family} needs a line `name: ...`")
        named.append((str(entry["name"]).replace(".", "_"), entry))
    written = {name for name, _ in named}
    spare_names: dict[str, Iterator[str]] = {}
    for name, entry in named:
        unique = next(spare_names[name]) if name in spare_names else name
        spare_names.setdefault(name, _numbered(name, written))
        yield from ((f"{family}.{unique}.{key}", entry[key]) for key in entry if key != "name")


def _numbered(name: str, taken: set[str]) -> Iterator[str]:
    return (spare for number in count(2) if (spare := f"{name}_{number}") not in taken)
