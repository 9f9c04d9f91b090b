"""What every storage format is reduced to: channels, and blocks of messages."""

import bz2
import os
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, TypeVar

import lz4.frame
import yaml
import zstandard

Target = TypeVar("Target")

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
CUT_OFF = "is cut off"
DAMAGED = "has a damaged stretch, which was left out"


class Channel(NamedTuple):
    """One topic with one type, as a file describes it."""

    topic: str
    type_name: str
    encoding: str
    """`cdr` or `ros1`, for the messages that can be decoded."""
    definition: str
    """As embedded in the bag, or empty."""


class Block(NamedTuple):
    """A run of messages that is read at once."""

    earliest: int
    start: int
    stop: int
    """Where the run lies, in the storage's own units."""
    channels: frozenset[int] = frozenset()
    """Those with messages in the run; empty if unknown."""


class DamagedError(Exception):
    """The bytes are not what the format promises."""


class Storage(ABC):
    """One file of a bag. Creating it surveys the file, without keeping any message."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.channels: dict[int, Channel] = {}
        self.counts: Counter[int] = Counter()
        self.blocks: list[Block] = []
        self.faults: set[str] = set()
        self.metadata = ""
        """The copy of metadata.yaml that rosbag2 keeps in each part, if there is one."""

    def recording_start(self) -> int | None:
        """The log time at which the whole recording began, if the file says."""
        try:
            return int(yaml.safe_load(self.metadata)["starting_time"]["nanoseconds_since_epoch"])
        except (yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError):
            return None

    def span(self) -> tuple[int, int] | None:
        """The first and the last log time, or None if no message can be read."""
        blocks = sorted(self.blocks)
        for block in reversed(blocks):
            if messages := self.read(block, self.channels):
                return blocks[0].earliest, max(time for time, _, _ in messages)
        return None

    @abstractmethod
    def read(self, block: Block, routes: Mapping[int, Target]) -> list[tuple[int, Target, bytes]]:
        """The time, route and bytes of each message whose channel has a route, in file order."""

    def _bytes(self, start: int, stop: int) -> bytes:
        with self.path.open("rb") as file:
            # A damaged index may point anywhere.
            size = file.seek(0, os.SEEK_END)
            file.seek(min(start, size))
            return file.read(max(min(stop, size) - start, 0))


def decompress(data: bytes, compression: str) -> bytes:
    """As much as the data yields, so that a chunk that was cut off keeps its beginning."""
    try:
        if compression in ("", "none"):
            return data
        if compression == "zstd":
            return zstandard.ZstdDecompressor().decompressobj().decompress(data)
        if compression == "lz4":
            return bytes(lz4.frame.LZ4FrameDecompressor().decompress(data))
        if compression == "bz2":
            return bz2.BZ2Decompressor().decompress(data)
    except (zstandard.ZstdError, RuntimeError, OSError) as error:
        raise DamagedError(error) from error
    raise DamagedError(f"unknown compression {compression}")
