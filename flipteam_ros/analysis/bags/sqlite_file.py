"""rosbag2's sqlite3 files, read by row number so that a file that was cut off still serves."""

import os
import shutil
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from flipteam_ros.analysis.bags.storage import (
    CUT_OFF,
    DAMAGED,
    Block,
    Channel,
    DamagedError,
    Storage,
    Target,
)

MAGIC = b"SQLite format 3\x00"

_ROWS_IN_BLOCK = 8192
_SURVEY = """
    SELECT topic_id, count(*), min(timestamp), max(id) FROM
    (SELECT id, topic_id, timestamp FROM messages WHERE id >= ? ORDER BY id LIMIT ?)
    WHERE typeof(timestamp) = 'integer'
    GROUP BY topic_id
"""


def repaired(path: Path, scratch: Path) -> Path:
    """The database, or a copy with a killed recorder's journal applied and a torn page dropped."""
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    with path.open("rb") as database_file:
        page_size = int.from_bytes(database_file.read(18)[16:], "big")
    size = path.stat().st_size
    # SQLite would fill a torn page with zeros, and read those as messages.
    torn = size % page_size if page_size > 1 else 0
    if not journals and not torn:
        return path
    copy = scratch / path.name
    for file in (path, *journals):
        shutil.copyfile(file, scratch / file.name)
    os.truncate(copy, size - torn)
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
    return copy


class SqliteFile(Storage):
    """A file in rosbag2's earlier default format."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._connect() as database:
            try:
                self._read_channels(database)
            except sqlite3.DatabaseError as error:
                raise DamagedError(error) from error
            self._survey(database)
            with suppress(sqlite3.DatabaseError):
                for (text,) in database.execute("SELECT metadata FROM metadata ORDER BY id"):
                    self.metadata = str(text)

    def read(self, block: Block, routes: Mapping[int, Target]) -> list[tuple[int, Target, bytes]]:
        """The messages of a block whose channels have a route."""
        query = (
            "SELECT timestamp, topic_id, data FROM messages WHERE id >= ? AND id < ? "
            f"AND typeof(timestamp) = 'integer' AND topic_id IN ({','.join('?' * len(routes))})"
        )
        found = []
        with self._connect() as database:
            try:
                for time, topic, data in database.execute(
                    query, (block.start, block.stop, *routes)
                ):
                    found.append((time, routes[topic], data))
            except sqlite3.DatabaseError:
                self.faults.add(CUT_OFF)
        return found

    @contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.resolve().as_uri()}?mode=ro&immutable=1"
        with closing(sqlite3.connect(address, uri=True)) as database:
            # Without this, SQLite refuses a file that is shorter than its header says.
            database.execute("PRAGMA writable_schema = ON")
            yield database

    def _read_channels(self, database: sqlite3.Connection) -> None:
        definitions = {}
        if database.execute("PRAGMA table_info(message_definitions)").fetchall():
            query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
            definitions = dict(database.execute(query))
        query = "SELECT id, name, type, serialization_format FROM topics"
        for key, topic, type_name, encoding in database.execute(query):
            self.channels[key] = Channel(topic, type_name, encoding, definitions.get(type_name, ""))

    def _survey(self, database: sqlite3.Connection) -> None:
        start, rows = 0, _ROWS_IN_BLOCK
        while rows:
            try:
                groups = database.execute(_SURVEY, (start, rows)).fetchall()
            except sqlite3.DatabaseError:
                # Close in on the first row that is lost.
                self.faults.add(CUT_OFF)
                rows //= 2
                continue
            if not groups:
                return
            topics, counts, times, last_rows = zip(*groups, strict=True)
            if max(last_rows) < start:
                self.faults.add(DAMAGED)
                return
            self.counts.update(dict(zip(topics, counts, strict=True)))
            self.blocks.append(Block(min(times), start, max(last_rows) + 1, frozenset(topics)))
            start = self.blocks[-1].stop
