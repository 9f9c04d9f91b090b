"""The same messages, stored in each of the ways that bags really come."""

import json
import random
import shutil
import sqlite3

from analysis.bag_making import TYPES, run_sql, storage_file, write_ros1, write_ros2
from mcap.writer import CompressionType, IndexType, Writer

FORMS = {}


def form(function):
    FORMS[function.__name__] = function
    return function


def write_mcap(file, entries, definitions=True, metadata=None, **options):
    with file.open("wb") as output:
        writer = Writer(output, **{"chunk_size": 4096, **options})
        writer.start(profile="ros2")
        channels = {}
        for entry in entries:
            name = entry.message.__msgtype__
            if entry.topic not in channels:
                text = TYPES.generate_msgdef(name, ros_version=2)[0] if definitions else ""
                schema = writer.register_schema(name, "ros2msg" if text else "", text.encode())
                channels[entry.topic] = writer.register_channel(entry.topic, "cdr", schema)
            data = bytes(TYPES.serialize_cdr(entry.message, name))
            writer.add_message(channels[entry.topic], entry.time, data, entry.time)
        if metadata:
            writer.add_metadata("rosbag2", {"serialized_metadata": json.dumps(metadata)})
        writer.finish()
    return file


def write_listing(folder, *names):
    information = {"relative_file_paths": names, "message_count": 0}
    (folder / "metadata.yaml").write_text(json.dumps({"rosbag2_bagfile_information": information}))
    return folder


def shuffled(entries):
    return random.Random(0).sample(entries, len(entries))


for storage in ("mcap", "sqlite3"):
    for compression in ("none", "file", "message"):
        FORMS[f"{storage}_compressing_{compression}"] = (
            lambda folder, entries, how=(storage, compression): write_ros2(folder, entries, *how)
        )
    FORMS[f"{storage}_bare_file"] = lambda folder, entries, storage=storage: storage_file(
        write_ros2(folder, entries, storage, "message")
    )
    FORMS[f"{storage}_out_of_order"] = lambda folder, entries, storage=storage: write_ros2(
        folder, shuffled(entries), storage
    )

for compression in (None, "bz2", "lz4"):
    FORMS[f"ros1_{compression}"] = lambda folder, entries, compression=compression: write_ros1(
        folder.with_suffix(".bag"), entries, compression
    )

for name, options in {
    "lz4_chunks": {"compression": CompressionType.LZ4},
    "no_index": {"index_types": IndexType.NONE},
    "no_message_index": {"index_types": IndexType.CHUNK},
    "no_statistics": {"use_statistics": False},
    "no_chunks": {"use_chunking": False},
    "no_definitions": {"definitions": False},
}.items():
    FORMS[f"mcap_{name}"] = lambda folder, entries, options=options: write_mcap(
        folder.with_suffix(".mcap"), shuffled(entries), **options
    )


@form
def ros1_out_of_order(folder, entries):
    return write_ros1(folder.with_suffix(".bag"), shuffled(entries))


@form
def split_in_twelve(folder, entries):
    folder.mkdir()
    size = -(-len(entries) // 12)
    for part in range(12):
        write_mcap(folder / f"run_{part}.mcap", entries[part * size :][:size])
    return folder


@form
def split_with_overlapping_times(folder, entries):
    folder.mkdir()
    for part in range(2):
        write_mcap(folder / f"run_{part}.mcap", entries[part::2])
    return write_listing(folder, "run_0.mcap", "run_1.mcap")


@form
def split_with_dates_in_the_names(folder, entries):
    folder.mkdir()
    size = -(-len(entries) // 12)
    for part in range(12):
        name = f"{part}_run_2026_06_01-10_{part // 2:02}_{5 + 30 * (part % 2):02}.mcap"
        write_mcap(folder / name, entries[part * size :][:size])
    return folder


@form
def split_with_dates_and_metadata(folder, entries):
    names = [file.name for file in split_with_dates_in_the_names(folder, entries).iterdir()]
    return write_listing(folder, *names)


@form
def metadata_missing(folder, entries):
    (write_ros2(folder, entries) / "metadata.yaml").unlink()
    return folder


@form
def metadata_garbled(folder, entries):
    (write_ros2(folder, entries) / "metadata.yaml").write_bytes(b"\x00{[: \xff")
    return folder


@form
def metadata_of_another_bag(folder, entries):
    other = write_ros2(folder.with_name("other"), entries[:3], "sqlite3")
    shutil.copy(other / "metadata.yaml", write_ros2(folder, entries))
    return folder


@form
def stray_copy_beside_the_listed_file(folder, entries):
    shutil.copy(storage_file(write_ros2(folder, entries)), folder / "backup.mcap")
    return folder


@form
def humble_without_definitions(folder, entries):
    return run_sql(write_ros2(folder, entries, "sqlite3"), "DROP TABLE message_definitions")


@form
def incomplete_definitions(folder, entries):
    return run_sql(
        write_ros2(folder, entries, "sqlite3"),
        "UPDATE message_definitions SET encoded_message_definition = 'lost_msgs/Part part'",
    )


@form
def unknown_type_on_another_topic(folder, entries):
    return run_sql(
        write_ros2(folder, entries, "sqlite3"),
        "INSERT INTO topics VALUES (99, '/secret', 'vendor/msg/Secret', 'cdr', '', '')",
        "INSERT INTO messages (topic_id, timestamp, data) "
        "SELECT 99, timestamp, x'ff' FROM messages",
    )


@form
def punctuation_in_the_name(folder, entries):
    return write_ros2(folder, entries, "sqlite3").rename(folder.with_name("run #2? 50%25 é"))


@form
def sqlite_with_rows_still_in_its_journal(folder, entries):
    live = storage_file(write_ros2(folder.with_name("live"), entries, "sqlite3"))
    database = sqlite3.connect(live)
    database.executescript("""
        CREATE TEMP TABLE late AS SELECT * FROM messages WHERE id > 10;
        DELETE FROM messages WHERE id > 10;
        PRAGMA journal_mode = WAL;
        INSERT INTO messages SELECT * FROM late;
    """)
    shutil.copytree(live.parent, folder)
    database.close()
    return folder
