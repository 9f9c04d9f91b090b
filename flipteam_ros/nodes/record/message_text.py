"""The definition of a message type as a bag embeds it, written from the type's class."""

import re

from flipteam_ros.nodes.messages import message_class

_MSG_NAMES = {"boolean": "bool", "double": "float64", "float": "float32", "octet": "byte"}
_FIELD = re.compile(
    r"(?P<sequence>sequence<)?(?P<base>[\w/]+)(<(?P<characters>\d+)>)?"
    r"(, (?P<bound>\d+))?>?(?P<array>\[\d+\])?"
)


def definition_of(type_name: str) -> str:
    """In the `ros2msg` form: the type's own fields, then those of each type within it."""
    names, texts = [type_name], []
    for name in names:
        lines = [] if name == type_name else ["=" * 80, f"MSG: {name}"]
        for field, field_type in message_class(name).get_fields_and_field_types().items():
            parts = _FIELD.fullmatch(field_type)
            assert parts is not None
            base = parts["base"]
            if "/" in base and base not in names:
                names.append(base)
            written = _MSG_NAMES.get(base, base) + _at_most(parts["characters"])
            written += (
                f"[{_at_most(parts['bound'])}]" if parts["sequence"] else parts["array"] or ""
            )
            lines.append(f"{written} {field}")
        texts.append("".join(f"{line}\n" for line in lines))
    return "".join(texts)


def _at_most(bound: str | None) -> str:
    return f"<={bound}" if bound else ""
