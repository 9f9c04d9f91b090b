"""A bag of any format as one stream of messages in the order of their log times."""

import bisect
import math
import operator
import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import zstandard

from flipteam_ros.analysis.bags import mcap_file, ros1_file, sqlite_file
from flipteam_ros.analysis.bags.definitions import ZSTD_MAGIC, decoder, full_type_name
from flipteam_ros.analysis.bags.folders import missing_parts, storage_files
from flipteam_ros.analysis.bags.storage import Channel, DamagedError, Route, Storage
from flipteam_ros.analysis.errors import AnalysisError

_time_of = operator.itemgetter(0)


class Bag:
    """Made by `open_bag`."""

    def __init__(self, path: Path, storages: list[Storage], faults: list[str]) -> None:
        self.path = path
        self._storages = storages
        self._faults = faults
        self.counts: Counter[str] = Counter()
        self.types: dict[str, str] = {}
        for storage in storages:
            for key, channel in storage.channels.items():
                topic = "/" + channel.topic.lstrip("/")
                type_name = full_type_name(channel.type_name)
                storage.channels[key] = channel._replace(topic=topic, type_name=type_name)
                self.counts[topic] += storage.counts[key]
                if storage.counts[key] or topic not in self.types:
                    self.types[topic] = type_name

    @property
    def faults(self) -> list[str]:
        """Why what was read so far is only a part of the recording; empty if it is whole."""
        return self._faults + [
            f"{storage.path.name} {fault}"
            for storage in self._storages
            for fault in sorted(storage.faults)
        ]

    def batches(
        self,
        route: Callable[[Channel], Route | None],
        progress: Callable[[float], None] | None = None,
    ) -> Iterator[list[tuple[int, Route, bytes]]]:
        """The log time, route and bytes of every message on the channels that `route` accepts."""
        blocks = []
        for storage in self._storages:
            used = {
                key: channel for key, channel in storage.channels.items() if storage.counts[key]
            }
            routes = {
                key: to for key, channel in used.items() if (to := route(channel)) is not None
            }
            blocks += [
                (block, storage, routes)
                for block in storage.blocks
                if routes and not (block.channels and block.channels.isdisjoint(routes))
            ]
        blocks.sort(key=lambda item: item[0].earliest)
        pending: list[tuple[int, Route, bytes]] = []
        for done, (block, storage, routes) in enumerate(blocks, start=1):
            try:
                pending += storage.read(block, routes)
            except OSError as error:
                raise AnalysisError(f"{storage.path} cannot be read: {error.strerror}") from error
            pending.sort(key=_time_of)
            horizon = blocks[done][0].earliest if done < len(blocks) else math.inf
            settled = bisect.bisect_left(pending, horizon, key=_time_of)
            yield pending[:settled]
            del pending[:settled]
            if progress:
                progress(done / len(blocks))

    def first(self, topic: str) -> Any:
        """The first message on a topic that can be decoded, or None."""
        for batch in self.batches(
            lambda channel: decoder(channel) if channel.topic == topic else None
        ):
            for _, decode, data in batch:
                with suppress(Exception):
                    return decode(data)
        return None


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a folder or a bare file. Nothing in it is changed."""
    with tempfile.TemporaryDirectory(prefix="flipteam-bag-") as scratch:
        storages, faults = [], []
        try:
            files = storage_files(path)
            for file in files:
                try:
                    storages.append(_open_storage(file, Path(scratch)))
                except DamagedError as error:
                    faults.append(f"{file.name} cannot be read ({error})")
        except OSError as error:
            raise AnalysisError(f"{error.filename or path}: {error.strerror}") from error
        if not storages:
            raise AnalysisError(f"{path}: {'; '.join(faults)}")
        count = sum(storage.counts.total() for storage in storages)
        bag = Bag(path, storages, faults + missing_parts(path, files, count))
        if not bag.counts.total():
            why = "; ".join(bag.faults) or "check that the recorder heard its topics"
            raise AnalysisError(f"{path} is empty, with no messages to read: {why}")
        yield bag


def _open_storage(path: Path, scratch: Path) -> Storage:
    with path.open("rb") as file:
        magic = file.read(16)
    if magic.startswith(ZSTD_MAGIC):
        return _open_storage(_decompressed(path, scratch), scratch)
    if magic.startswith(mcap_file.MAGIC):
        return mcap_file.McapFile(path)
    if magic.startswith(sqlite_file.MAGIC):
        return sqlite_file.SqliteFile(sqlite_file.repaired(path, scratch))
    if magic.startswith(ros1_file.MAGIC):
        return ros1_file.Ros1File(path)
    raise DamagedError("it is not an MCAP, sqlite3 or ROS 1 bag" if magic else "it is empty")


def _decompressed(path: Path, scratch: Path) -> Path:
    """A copy of as much as decompresses. Its own format then tells whether it is whole."""
    copy = Path(tempfile.mkdtemp(dir=scratch)) / path.stem
    with path.open("rb") as source, copy.open("wb") as target, suppress(zstandard.ZstdError):
        reader = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
        shutil.copyfileobj(reader, target)
    return copy
