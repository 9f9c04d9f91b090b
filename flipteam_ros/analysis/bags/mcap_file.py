"""MCAP files, by their index where there is one, and record by record where there is none."""

import io
import struct
import zlib
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader

from flipteam_ros.analysis.bags import deliveries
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

MAGIC = b"\x89MCAP0\r\n"

_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<BQH4xQ8x")  # and channel, log time
_DELIVERY = struct.Struct("<11xIQQ")  # sequence, log time, publish time
_CHUNK = struct.Struct("<BQ24xII")  # and checksum, length of the compression's name
_LOOSE_BLOCK_BYTES = 2**20
_UNREADABLE = (DamagedError, McapError, struct.error, ValueError, OverflowError, MemoryError)


class McapFile(Storage):
    """A file in rosbag2's default format."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, records.Schema] = {}
        self._with_delivery: set[int] = set()
        if not self._read_index():
            self._scan()

    def read(self, block: Block, routes: Mapping[int, Target]) -> list[tuple[int, Target, bytes]]:
        """The messages of a block whose channels have a route."""
        data = self._records_of(block.start, block.stop)
        found = []
        unpack, header_size, message = _MESSAGE.unpack_from, _MESSAGE.size, int(Opcode.MESSAGE)
        offset, size = 0, len(data)
        while offset + header_size <= size:
            opcode, length, channel, time = unpack(data, offset)
            end = offset + 9 + length
            if opcode == message and channel in routes and end <= size:
                body = data[offset + header_size : end]
                if channel in self._with_delivery:
                    body = deliveries.delivered(body, *_DELIVERY.unpack_from(data, offset))
                found.append((time, routes[channel], body))
            offset = end
        return found

    def _read_index(self) -> bool:
        """Survey the file from its summary, if that is there and says enough."""
        with self.path.open("rb") as file:
            file.seek(-len(MAGIC), io.SEEK_END)
            if file.read() != MAGIC:
                return False
            file.seek(0)
            try:
                reader = SeekingReader(file)
                summary = reader.get_summary()
                for record in (
                    reader.iter_metadata() if summary and summary.metadata_indexes else ()
                ):
                    if text := record.metadata.get("serialized_metadata"):
                        self.metadata = text
            except (*_UNREADABLE, OSError):
                return False
        if not (summary and summary.chunk_indexes and summary.schemas and summary.statistics):
            return False
        counts = summary.statistics.channel_message_counts
        if not counts or not counts.keys() <= summary.channels.keys():
            return False
        self._schemas = summary.schemas
        for channel in summary.channels.values():
            self._add_channel(channel)
        self.counts = Counter(counts)
        for chunk in summary.chunk_indexes:
            start = chunk.chunk_start_offset
            stop, channels = start + chunk.chunk_length, frozenset(chunk.message_index_offsets)
            self.blocks.append(Block(chunk.message_start_time, start, stop, channels))
        return True

    def _scan(self) -> None:
        for start, stop in self._stretches():
            try:
                times = list(self._survey(self._records_of(start, stop)))
            except _UNREADABLE:
                self.faults.add(DAMAGED)
                continue
            if times:
                self.blocks.append(Block(min(times), start, stop))

    def _stretches(self) -> Iterator[tuple[int, int]]:
        """Divide the data section into its chunks, and runs of the records outside any chunk."""
        size = self.path.stat().st_size
        run = offset = len(MAGIC)
        opcode = 0
        with self.path.open("rb") as file:
            while offset + _RECORD.size <= size:
                file.seek(offset)
                opcode, length = _RECORD.unpack(file.read(_RECORD.size))
                # A power cut often leaves zeros where the end of the file should be.
                if opcode in (0, Opcode.DATA_END, Opcode.FOOTER):
                    break
                end = min(offset + _RECORD.size + length, size)
                if opcode in (Opcode.CHUNK, Opcode.ATTACHMENT):
                    yield run, offset
                    if opcode == Opcode.CHUNK:
                        yield offset, end
                    run = end
                elif end - run > _LOOSE_BLOCK_BYTES:
                    yield run, end
                    run = end
                offset = end
        yield run, offset
        if opcode not in (Opcode.DATA_END, Opcode.FOOTER):
            self.faults.add(CUT_OFF)

    def _survey(self, data: bytes) -> Iterator[int]:
        """Take note of the schemas, channels and messages in `data`, and yield the log times."""
        offset = 0
        while offset + _RECORD.size <= len(data):
            opcode, length = _RECORD.unpack_from(data, offset)
            end = offset + _RECORD.size + length
            if end > len(data) or not opcode:
                return
            if opcode == Opcode.MESSAGE:
                _, _, channel, time = _MESSAGE.unpack_from(data, offset)
                self.counts[channel] += 1
                yield time
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                stream = ReadDataStream(io.BytesIO(data[offset + _RECORD.size : end]))
                if opcode == Opcode.SCHEMA:
                    schema = records.Schema.read(stream)
                    self._schemas[schema.id] = schema
                else:
                    self._add_channel(records.Channel.read(stream))
            offset = end

    def _add_channel(self, channel: records.Channel) -> None:
        if channel.metadata.get(deliveries.CHANNEL_KEY) == deliveries.VERSION:
            self._with_delivery.add(channel.id)
        schema = self._schemas.get(channel.schema_id)
        self.channels[channel.id] = Channel(
            channel.topic,
            schema.name if schema else "",
            channel.message_encoding,
            schema.data.decode(errors="replace") if schema else "",
        )

    def _records_of(self, start: int, stop: int) -> bytes:
        data = self._bytes(start, stop)
        if len(data) < _CHUNK.size or data[0] != Opcode.CHUNK:
            return data
        _, length, checksum, name_size = _CHUNK.unpack_from(data)
        name_end = _CHUNK.size + name_size
        try:
            compression = data[_CHUNK.size : name_end].decode(errors="replace")
            unpacked = decompress(data[name_end + 8 :], compression)
        except DamagedError:
            unpacked = None
        if len(data) < _RECORD.size + length:
            return unpacked or b""
        if unpacked is None or (checksum and zlib.crc32(unpacked) != checksum):
            self.faults.add(DAMAGED)
            return b""
        return unpacked
