import random

import pytest
from analysis.bag_forms import FORMS, write_mcap
from analysis.bag_making import (
    TYPES,
    Entry,
    cut,
    run_sql,
    storage_file,
    twist,
    twist_stamped,
    write_ros1,
    write_ros2,
)
from rosbags.highlevel import AnyReader
from rosbags.interfaces import QosDurability

from flipteam_ros.analysis.bags.bag import open_bag
from flipteam_ros.analysis.bags.definitions import decoder
from flipteam_ros.analysis.bags.storage import ZSTD_MAGIC, Channel
from flipteam_ros.analysis.bags.writer import BagWriter
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.wiring.types import MessageError

ENTRIES = [Entry(i / 100, "/cmd_vel", twist(float(i))) for i in range(1500)]
CLEAN = [(entry.time, entry.message.linear.x) for entry in ENTRIES]
WHOLE_FILES = {
    "mcap": lambda path: storage_file(write_ros2(path, ENTRIES)),
    "mcap_zstd_chunks": lambda path: write_mcap(path, ENTRIES),
    "mcap_no_chunks": lambda path: write_mcap(path, ENTRIES, use_chunking=False),
    "sqlite3": lambda path: storage_file(write_ros2(path, ENTRIES, "sqlite3")),
    "ros1": lambda path: write_ros1(path, ENTRIES),
    "ros1_lz4": lambda path: write_ros1(path, ENTRIES, "lz4"),
}


def read(path):
    """The time and speed of each command, and the bag's faults."""
    with open_bag(path) as bag:
        batches = bag.batches(lambda channel: decoder(channel) if "cmd" in channel.topic else None)
        found = [(time, decode(data).linear.x) for batch in batches for time, decode, data in batch]
        assert bag.counts["/cmd_vel"] >= len(found)
        return found, bag.faults


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_messages_in_order(form, tmp_path):
    assert read(FORMS[form](tmp_path / "bag", ENTRIES)) == (CLEAN, [])


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_a_cut_off_file_gives_its_beginning_and_says_so(kind, tmp_path):
    found, faults = read(cut(WHOLE_FILES[kind](tmp_path / "bag"), 0.6))
    assert len(found) > 0.4 * len(CLEAN)
    assert found == CLEAN[: len(found)] != CLEAN
    assert "cut off" in faults[0]


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_a_cut_anywhere_never_gives_a_wrong_or_silently_short_result(kind, tmp_path):
    file = WHOLE_FILES[kind](tmp_path / "bag")
    data = file.read_bytes()
    for size in [*range(0, 60, 7), *random.Random(1).sample(range(len(data)), 12), len(data) - 3]:
        file.write_bytes(data[:size])
        try:
            found, faults = read(file)
        except AnalysisError as error:
            assert str(file) in str(error)
        else:
            assert found == CLEAN[: len(found)]
            assert faults or found == CLEAN


def test_a_cut_off_compressed_file_gives_its_beginning(tmp_path):
    entries = [Entry(i / 100, "/cmd_vel", twist(float(i))) for i in range(8000)]
    found, faults = read(
        cut(storage_file(write_ros2(tmp_path / "b", entries, "mcap", "file")), 0.7)
    )
    assert found[:1500] == CLEAN
    assert "cut off" in faults[0]


def test_a_damaged_chunk_is_left_out_and_the_rest_is_read(tmp_path):
    file = write_mcap(tmp_path / "bag.mcap", ENTRIES)
    data = bytearray(file.read_bytes())
    frame = data.index(b"\x28\xb5\x2f\xfd", len(data) // 3)
    data[frame + 40 : frame + 60] = bytes(20)
    file.write_bytes(data)
    found, faults = read(file)
    assert set(found) < set(CLEAN) and found[-1] == CLEAN[-1]
    assert "damaged" in faults[0]


@pytest.mark.parametrize("kind", WHOLE_FILES)
def test_spoilt_bytes_anywhere_give_a_result_or_a_clear_error(kind, tmp_path):
    file, chance = WHOLE_FILES[kind](tmp_path / "bag"), random.Random(2)
    data, results = file.read_bytes(), 0
    for _ in range(15):
        spoilt = bytearray(data)
        for place in (chance.randrange(len(data)), -chance.randrange(1, 1000)):
            spoilt[place] = 255
        file.write_bytes(spoilt)
        try:
            with open_bag(file) as bag:
                results += any(list(bag.batches(lambda channel: channel)))
        except AnalysisError as error:
            assert str(file) in str(error)
    assert results > 5


def test_a_lost_part_of_a_split_bag_is_a_fault(tmp_path):
    folder = FORMS["split_in_twelve"](tmp_path / "run", ENTRIES)
    (folder / "run_4.mcap").unlink()
    assert read(folder)[1] == ["part 4 of run is missing"]


def test_a_lost_last_part_is_known_from_the_metadata(tmp_path):
    folder = write_ros2(tmp_path / "run", ENTRIES)
    (folder / "metadata.yaml").write_text(
        "rosbag2_bagfile_information:\n"
        "  {relative_file_paths: [run.mcap, run_1.mcap], message_count: 2000}\n"
    )
    assert read(folder) == (CLEAN, ["run_1.mcap is missing"])


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_an_empty_bag_is_called_empty(storage, tmp_path):
    with pytest.raises(AnalysisError, match="is empty, with no messages"):
        read(write_ros2(tmp_path / "bag", [], storage))


def test_what_is_no_bag_is_refused_by_name(tmp_path):
    with pytest.raises(AnalysisError, match="gone does not exist"):
        read(tmp_path / "gone")
    with pytest.raises(AnalysisError, match=r"holds no \.mcap"):
        read(tmp_path)
    (tmp_path / "notes.mcap").write_text("not a bag at all")
    with pytest.raises(AnalysisError, match=r"notes\.mcap cannot be read \(it is not an MCAP"):
        read(tmp_path)


def test_a_needed_type_that_nothing_defines_is_named(tmp_path):
    folder = write_ros2(tmp_path / "bag", ENTRIES[:5], "sqlite3")
    with pytest.raises(AnalysisError, match="/cmd_vel has the type vendor/msg/Drive"):
        read(run_sql(folder, "UPDATE topics SET type = 'vendor/msg/Drive'"))


def test_a_definition_in_idl_is_used(tmp_path):
    idl = (
        "=" * 80 + "\nIDL: v/msg/Drive\nmodule v { module msg { "
        "struct Axes { double x; double y; double z; }; "
        "struct Drive { v::msg::Axes linear; v::msg::Axes angular; }; }; };"
    )
    folder = run_sql(
        write_ros2(tmp_path / "bag", ENTRIES, "sqlite3"),
        "UPDATE topics SET type = 'v/msg/Drive'",
        f"UPDATE message_definitions SET topic_type = 'v/msg/Drive', encoding = 'ros2idl', "
        f"encoded_message_definition = '{idl}'",
    )
    assert read(folder) == (CLEAN, [])


IDL_FILES = {
    "v/msg/Drive": """// generated from Drive.msg
#include "geometry_msgs/msg/Twist.idl"
#include <std_msgs/msg/Header.idl>
module v { module msg {
  @verbatim (language="comment", text="# not a directive")
  struct Drive { std_msgs::msg::Header header; geometry_msgs::msg::Twist twist; }; }; };""",
    "geometry_msgs/msg/Twist": """#include "geometry_msgs/msg/Vector3.idl"
module geometry_msgs { module msg { struct Twist {
  geometry_msgs::msg::Vector3 linear; geometry_msgs::msg::Vector3 angular; }; }; };""",
    "geometry_msgs/msg/Vector3": """#pragma once
module geometry_msgs { module msg { struct Vector3 { double x; double y; double z; }; }; };""",
    "std_msgs/msg/Header": """#include "builtin_interfaces/msg/Time.idl"
module std_msgs { module msg {
  struct Header { builtin_interfaces::msg::Time stamp; string frame_id; }; }; };""",
    "builtin_interfaces/msg/Time": """
module builtin_interfaces { module msg { struct Time { int32 sec; uint32 nanosec; }; }; };""",
}


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("embedded", [1, len(IDL_FILES)])
def test_idl_may_include_other_files_whether_or_not_the_bag_holds_them(embedded, newline):
    files = list(IDL_FILES.items())[:embedded]
    idl = "\n".join(f"{'=' * 80}\nIDL: {name}\n{text}" for name, text in files)
    decode = decoder(Channel("/drive", "v/msg/Drive", "cdr", idl.replace("\n", newline)))
    sent = twist_stamped(1.5, seconds=7)
    message = decode(bytes(TYPES.serialize_cdr(sent, sent.__msgtype__)))
    assert (message.header.stamp.sec, message.twist.linear.x) == (7, 1.5)


@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
@pytest.mark.parametrize(
    "name", ["nav_msgs/msg/Path", "sensor_msgs/msg/Joy", "flipteam_ros/msg/Authority"]
)
def test_bytes_that_do_not_fit_raise_one_kind_of_error(name, encoding):
    decode, chance, refused = decoder(Channel("/t", name, encoding, "")), random.Random(3), 0
    for _ in range(500):
        body = bytes(chance.choices([0, 0, 0, 0, 1, 2, 255], k=chance.randrange(60)))
        try:
            decode(chance.choice([b"", b"\x00\x01\x00\x00", ZSTD_MAGIC]) + body)
        except MessageError:
            refused += 1
    assert refused > 400


def start_writing(folder):
    name = "geometry_msgs/msg/Twist"
    writer = BagWriter(folder)
    channel = writer.add_channel("/cmd_vel", name, TYPES.generate_msgdef(name, 2)[0], latched=True)
    for entry in ENTRIES:
        writer.write(channel, entry.time, bytes(TYPES.serialize_cdr(entry.message, name)))
    return writer


def test_a_written_bag_is_one_that_rosbags_reads_as_a_folder(tmp_path):
    start_writing(tmp_path / "bag").close()
    with AnyReader([tmp_path / "bag"]) as reader:
        found = [
            (t, reader.deserialize(raw, c.msgtype).linear.x) for c, t, raw in reader.messages()
        ]
        (qos,) = reader.connections[0].ext.offered_qos_profiles
    assert found == CLEAN
    assert qos.durability is QosDurability.TRANSIENT_LOCAL


def test_a_bag_still_being_written_reads_up_to_its_last_flush(tmp_path):
    writer = start_writing(tmp_path / "bag")
    writer.flush()
    assert read(tmp_path / "bag") == (CLEAN, ["bag_0.mcap is cut off"])
    writer.close()


def test_the_writer_never_replaces_a_bag(tmp_path):
    with pytest.raises(AnalysisError, match="exists already"):
        BagWriter(tmp_path)
