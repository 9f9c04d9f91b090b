"""Message definitions, from the bag or supplied, and the decoders that rosbags makes of them."""

import functools
import re
import struct
from collections.abc import Callable
from typing import Any

from rosbags.interfaces.typing import Typesdict
from rosbags.serde import SerdeError
from rosbags.typesys import (
    Stores,
    TypesysError,
    get_types_from_idl,
    get_types_from_msg,
    get_typestore,
)
from rosbags.typesys.store import Typestore

from flipteam_ros.analysis.bags.storage import ZSTD_MAGIC, Channel, DamagedError, decompress
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.resources import resource_path
from flipteam_ros.wiring.types import MessageError

Decoder = Callable[[bytes], Any]

_ACKERMANN = {
    "ackermann_msgs/msg/AckermannDrive": (
        "float32 steering_angle\nfloat32 steering_angle_velocity\n"
        "float32 speed\nfloat32 acceleration\nfloat32 jerk\n"
    ),
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive\n",
}
_IDL_HEADING = re.compile(r"^={10,}\r?\nIDL: .*\n", re.MULTILINE)
# A bag holds each included file after the one that includes it, and rosbags has no preprocessor.
_IDL_DIRECTIVE = re.compile(r"^[ \t]*#.*$", re.MULTILINE)
# Which of these rosbags raises for bytes that do not fit depends on where they stop fitting.
_MISFITS = (
    SerdeError,
    DamagedError,
    struct.error,
    AssertionError,
    IndexError,
    ValueError,
    OverflowError,
    MemoryError,
)


def full_type_name(name: str) -> str:
    """ROS 1's `geometry_msgs/Twist` as `geometry_msgs/msg/Twist`."""
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


@functools.cache
def supplied_types() -> Typestore:
    """The standard messages, Ackermann's and ours, for bags that embed no definitions."""
    texts = dict(_ACKERMANN)
    for file in resource_path("msg").glob("*.msg"):
        texts[f"flipteam_ros/msg/{file.stem}"] = file.read_text(encoding="utf-8")
    types: Typesdict = {}
    for name, text in texts.items():
        types.update(get_types_from_msg(text, name))
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(types)
    return store


def decoder(channel: Channel) -> Decoder:
    """A function from a message's bytes to its object. Bad bytes raise `MessageError`."""
    name = channel.type_name
    if channel.encoding not in ("cdr", "ros1"):
        raise AnalysisError(
            f"{channel.topic} is serialised as {channel.encoding!r}: only cdr and ros1 can be read"
        )
    store = _embedded_types(name, channel.definition) or supplied_types()
    if name not in store.fielddefs:
        raise AnalysisError(
            f"{channel.topic} has the type {name}, which the bag does not define: record it with "
            "`flipteam record`, or convert it with `ros2 bag convert` where that type is installed"
        )
    is_cdr = channel.encoding == "cdr"
    deserialize = store.deserialize_cdr if is_cdr else store.deserialize_ros1

    def decode(data: bytes) -> Any:
        try:
            # Only metadata.yaml says that each message is compressed, but CDR never starts so.
            if is_cdr and data[0] and data.startswith(ZSTD_MAGIC):
                data = decompress(data, "zstd")
            return deserialize(data, name)
        except _MISFITS as error:
            raise MessageError(f"the bytes are no {name} ({error})") from error

    return decode


@functools.lru_cache(maxsize=64)
def _embedded_types(name: str, definition: str) -> Typestore | None:
    """The types of an embedded definition, or None if it is absent, incomplete or malformed."""
    if not definition.strip():
        return None
    store = get_typestore(Stores.EMPTY)
    try:
        if _IDL_HEADING.match(definition) or re.search(r"^\s*module\s+\w+\s*\{", definition, re.M):
            types = _types_from_idl(definition)
        else:
            types = get_types_from_msg(definition, name)
        store.register(types)
        store.get_msgdef(name)
    except (TypesysError, KeyError, SyntaxError, RecursionError):
        return None
    return store


def _types_from_idl(definition: str) -> Typesdict:
    files = _IDL_HEADING.split(definition)
    # Included files go first, since they may hold typedefs and constants for the others.
    types = get_types_from_idl(_IDL_DIRECTIVE.sub("", "\n".join(reversed(files))))
    included = set(re.findall(r'#\s*include\s*["<]([\w/]+)\.idl', definition))
    # Some writers embed the type's own file alone.
    return types if included <= types.keys() else {**supplied_types().fielddefs, **types}
