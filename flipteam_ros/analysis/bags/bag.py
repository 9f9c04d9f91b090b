"""A bag of any format as one stream of messages in the order of their log times."""

import bisect
import math
import operator
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from flipteam_ros.analysis.bags.definitions import decoder, full_type_name
from flipteam_ros.analysis.bags.folders import BagFiles, find_one_bag
from flipteam_ros.analysis.bags.formats import open_storage
from flipteam_ros.analysis.bags.names import read_listing, uncompressed_name
from flipteam_ros.analysis.bags.storage import Channel, DamagedError, Storage, Target
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.wiring.types import MessageError

_time_of = operator.itemgetter(0)


class Bag:
    """Made by `open_bag`."""

    def __init__(self, found: BagFiles, storages: list[Storage], faults: list[str]) -> None:
        self.path = found.path
        self.files = found.files
        self.notes = list(found.notes)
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

    def types_on(self, topic: str) -> set[str]:
        """Usually one: the one in `types`."""
        return {
            channel.type_name
            for storage in self._storages
            for key, channel in storage.channels.items()
            if channel.topic == topic and storage.counts[key]
        }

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
        route: Callable[[Channel], Target | None],
        progress: Callable[[float], None] | None = None,
    ) -> Iterator[list[tuple[int, Target, bytes]]]:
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
        pending: list[tuple[int, Target, bytes]] = []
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
                with suppress(MessageError):
                    return decode(data)
        return None

    def first_topic(self, topics: Collection[str]) -> str:
        """Which of these topics has the earliest message, or "" if none has any."""
        for batch in self.batches(lambda c: c.topic if c.topic in topics else None):
            for _, topic, _ in batch:
                return topic
        return ""


@contextmanager
def open_bag(source: Path | BagFiles) -> Iterator[Bag]:
    """Open a folder, a bare file, or what `find_bags` found. Nothing in it is changed."""
    found = source if isinstance(source, BagFiles) and source.files else None
    found = found or find_one_bag(Path(str(source)))
    path = found.path
    if not found.files:
        lack = "holds no .mcap, .db3 or .bag file" if path.exists() else "does not exist"
        raise AnalysisError(f"{path} {lack}: give a bag's folder or file")
    with tempfile.TemporaryDirectory(prefix="flipteam-bag-") as scratch:
        storages, faults = [], []
        for file in found.files:
            try:
                storages.append(open_storage(file, Path(scratch)))
            except DamagedError as error:
                faults.append(f"{file.name} cannot be read ({error})")
            except OSError as error:
                raise AnalysisError(f"{error.filename or path}: {error.strerror}") from error
        if not storages:
            raise AnalysisError(f"{path}: {'; '.join(faults)}")
        count = sum(storage.counts.total() for storage in storages)
        bag = Bag(found, storages, [*faults, *(found.faults or _lost_files(found, count))])
        if not bag.counts.total():
            why = "; ".join(bag.faults) or "check that the recorder heard its topics"
            raise AnalysisError(f"{path} is empty, with no messages to read: {why}")
        yield bag


def _lost_files(found: BagFiles, message_count: int) -> list[str]:
    """Only metadata.yaml can tell that a first or last part is gone."""
    if found.path.name in (file.name for file in found.files):
        return []
    listing = read_listing(found.files[0].parent)
    present = {uncompressed_name(file.name) for file in found.files}
    if present < listing.names and message_count < listing.message_count:
        return [f"{name} is missing" for name in sorted(listing.names - present)]
    return []
