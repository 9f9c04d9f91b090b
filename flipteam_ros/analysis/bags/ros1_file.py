"""ROS 1 bags (format 2.0), by their index where there is one, and chunk by chunk where not."""

import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path

from flipteam_ros.analysis.bags.storage import (
    CUT_OFF,
    DAMAGED,
    Block,
    Channel,
    DamagedError,
    Storage,
    Target,
    decompress,
)

MAGIC = b"#ROSBAG V2.0\n"

_MESSAGE, _CHUNK, _CHUNK_INFO, _CONNECTION = b"\x02", b"\x05", b"\x06", b"\x07"
_UINT32 = struct.Struct("<I")
_PAIR = struct.Struct("<II")
_FOUR = struct.Struct("<4I")
# A message's three header fields, in any order, and the size of its data.
_USUAL_MESSAGE = re.compile(
    rb"&\0\0\0(?:\x04\0\0\0op=\x02|\t\0\0\0conn=(.{4})|\r\0\0\0time=(.{8})){3}(.{4})", re.DOTALL
)
_UNREADABLE = (DamagedError, KeyError, TypeError, struct.error)

Fields = dict[bytes, bytes]


class Ros1File(Storage):
    """A file that ROS 1's `rosbag record` wrote."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        try:
            header, _, first = self._record_at(len(MAGIC))
            index = int.from_bytes(header[b"index_pos"], "little")
            chunks = int.from_bytes(header[b"chunk_count"], "little")
        except _UNREADABLE as error:
            raise DamagedError("its header is incomplete") from error
        if header.get(b"encryptor", b"rosbag/NoEncryptor") != b"rosbag/NoEncryptor":
            raise DamagedError("it is encrypted")
        if not (0 < index <= self._size and self._read_index(index, chunks)):
            self.counts.clear()
            self.blocks.clear()
            self._scan(first)
            if not 0 < index <= self._size:
                self.faults.add(CUT_OFF)

    def read(self, block: Block, routes: Mapping[int, Target]) -> list[tuple[int, Target, bytes]]:
        """The messages of a block whose channels have a route."""
        found = []
        try:
            chunk, offset = self._chunk_at(block.start), 0
            while offset < len(chunk):
                if usual := _USUAL_MESSAGE.match(chunk, offset):
                    key, seconds, nanoseconds, size = _FOUR.unpack(b"".join(usual.groups()))
                    offset = usual.end() + size
                    if key in routes and offset <= len(chunk):
                        time = seconds * 10**9 + nanoseconds
                        found.append((time, routes[key], chunk[usual.end() : offset]))
                elif record := _record(chunk, offset):
                    header, data, offset = record
                    if header[b"op"] == _MESSAGE and (key := _connection(header)) in routes:
                        found.append((_time(header[b"time"]), routes[key], data))
                else:
                    break
        except _UNREADABLE:
            self.faults.add(DAMAGED)
        return found

    def _read_index(self, index: int, chunks: int) -> bool:
        try:
            for header, data in _records(self._bytes(index, self._size)):
                if header[b"op"] == _CONNECTION:
                    self._add_channel(header, data)
                elif header[b"op"] == _CHUNK_INFO:
                    start = int.from_bytes(header[b"chunk_pos"], "little")
                    counts = dict(_PAIR.iter_unpack(data))
                    earliest = _time(header[b"start_time"])
                    self.blocks.append(Block(earliest, start, start, frozenset(counts)))
                    self.counts.update(counts)
        except _UNREADABLE:
            return False
        return len(self.blocks) == chunks

    def _scan(self, offset: int) -> None:
        while offset < self._size:
            try:
                header, _, end = self._record_at(offset)
                is_chunk = header[b"op"] == _CHUNK
            except _UNREADABLE:
                return
            if is_chunk:
                self._survey_chunk(offset)
            offset = end

    def _survey_chunk(self, start: int) -> None:
        times = []
        try:
            for header, data in _records(self._chunk_at(start)):
                if header[b"op"] == _CONNECTION:
                    self._add_channel(header, data)
                elif header[b"op"] == _MESSAGE:
                    times.append(_time(header[b"time"]))
                    self.counts[_connection(header)] += 1
        except _UNREADABLE:
            self.faults.add(DAMAGED)
        if times:
            self.blocks.append(Block(min(times), start, start))

    def _add_channel(self, header: Fields, data: bytes) -> None:
        description = _fields(data, 0, len(data))
        topic, type_name, definition = (
            text.decode(errors="replace")
            for text in (header[b"topic"], description[b"type"], description[b"message_definition"])
        )
        self.channels[_connection(header)] = Channel(topic, type_name, "ros1", definition)

    def _record_at(self, offset: int) -> tuple[Fields, int, int]:
        """The header of the record at `offset`, and where its data start and end."""
        (header_size,) = _UINT32.unpack(self._bytes(offset, offset + 4))
        start = offset + 4 + header_size + 4
        if start > self._size:
            raise DamagedError
        raw = self._bytes(offset + 4, start)
        header = _fields(raw, 0, header_size)
        (data_size,) = _UINT32.unpack_from(raw, header_size)
        # The size of the chunk that a killed recorder was writing is still zero.
        is_open = not data_size and header.get(b"op") == _CHUNK
        return header, start, self._size if is_open else min(start + data_size, self._size)

    def _chunk_at(self, offset: int) -> bytes:
        header, start, end = self._record_at(offset)
        return decompress(self._bytes(start, end), header[b"compression"].decode(errors="replace"))


def _records(data: bytes) -> Iterator[tuple[Fields, bytes]]:
    """The header and data of each whole record."""
    offset = 0
    while record := _record(data, offset):
        header, body, offset = record
        yield header, body


def _record(data: bytes, offset: int) -> tuple[Fields, bytes, int] | None:
    """The header, data and end of the record at `offset`, if it is whole."""
    header_end = offset + 4 + int.from_bytes(data[offset : offset + 4], "little")
    if header_end + 4 > len(data) or header_end == offset + 4:
        return None
    end = header_end + 4 + _UINT32.unpack_from(data, header_end)[0]
    if end > len(data):
        return None
    return _fields(data, offset + 4, header_end), data[header_end + 4 : end], end


def _fields(data: bytes, offset: int, stop: int) -> Fields:
    fields = {}
    while offset < stop:
        end = offset + 4 + _UINT32.unpack_from(data, offset)[0]
        name, _, fields[name] = data[offset + 4 : end].partition(b"=")
        offset = end
    return fields


def _connection(header: Fields) -> int:
    return int.from_bytes(header[b"conn"], "little")


def _time(raw: bytes) -> int:
    seconds, nanoseconds = _PAIR.unpack(raw)
    return int(seconds * 10**9 + nanoseconds)
