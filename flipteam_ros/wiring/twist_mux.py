"""Read twist_mux's configuration files, in ROS 2 and in ROS 1 form, as flat keys."""

from collections.abc import Iterator

from flipteam_ros.files.errors import FileError
from flipteam_ros.files.parameter_file import read_parameters

FAMILIES = ("topics", "locks")


def read_twist_mux_file(path: str) -> dict[str, object]:
    values: dict[str, object] = {}
    for key, value in read_parameters(path, "twist_mux").items():
        # A ROS 1 file may nest its lists under the name of the node.
        family = key.rsplit(".", 1)[-1]
        if family in FAMILIES and isinstance(value, list):
            values.update(_listed(path, family, value))
        else:
            values[key] = value
    if not any(key.split(".")[0] in FAMILIES for key in values):
        raise FileError(f"{path} has no topics or locks: is it a twist_mux file?")
    return values


def _listed(path: str, family: str, entries: list[object]) -> Iterator[tuple[str, object]]:
    names = set()
    for number, entry in enumerate(entries, start=1):
        if not isinstance(entry, dict) or not entry.get("name"):
            raise FileError(f"{path}: entry {number} of {family} needs a line `name: ...`")
        name = str(entry["name"]).replace(".", "_")
        if name in names:
            raise FileError(f"{path}: two entries of {family} are named {name}: rename one")
        names.add(name)
        yield from ((f"{family}.{name}.{key}", entry[key]) for key in entry if key != "name")
