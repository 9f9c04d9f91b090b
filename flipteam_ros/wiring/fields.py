"""Look inside a message, whether rclpy or rosbags decoded it."""

import array
import dataclasses
from collections.abc import Sequence
from typing import TypeGuard

import numpy as np


def field_names(value: object) -> list[str]:
    """Empty for anything that is not a message."""
    if hasattr(value, "get_fields_and_field_types"):
        return list(value.get_fields_and_field_types())
    if dataclasses.is_dataclass(value):
        # rosbags lists constants, which are in capitals, and its own `__msgtype__` as fields.
        return [field.name for field in dataclasses.fields(value) if field.name[0].islower()]
    return []


def is_array(value: object) -> TypeGuard[Sequence[object]]:
    """Whether a field holds several values."""
    return isinstance(value, array.array | np.ndarray | list)
