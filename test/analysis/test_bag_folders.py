"""Which files are one drive."""

import pytest
from analysis.bag_forms import write_listing, write_mcap
from analysis.bag_making import EPOCH, in_order, stream, twist, write_ros1, write_ros2

from flipteam_ros.analysis.bags.bag import open_bag
from flipteam_ros.analysis.bags.folders import find_bags
from flipteam_ros.analysis.errors import AnalysisError

DAY = 86400


def write(folder, name, start, topic="/cmd_vel", **options):
    """Five seconds of commands."""
    entries = stream(topic, twist(float(len(name) + start)), start, start + 5)
    return (write_ros1 if name.endswith(".bag") else write_mcap)(folder / name, entries, **options)


def drives(folder):
    return [[file.name for file in bag.files] for bag in find_bags(folder)]


def notes(folder):
    return [note for bag in find_bags(folder) for note in bag.notes]


@pytest.mark.parametrize(
    "names",
    [
        ("run_0.mcap", "run_1.mcap"),
        ("run_9.mcap", "run_10.mcap"),
        ("0_run_2026_06_01-10_00_05.mcap", "1_run_2026_06_01-10_00_10.mcap"),
        ("9_my_run_2_2026_06_01-10_00_58.mcap", "10_my_run_2_2026_06_01-10_01_03.mcap"),
        ("rosbag2_2026_06_01-10_00_05_0.mcap", "rosbag2_2026_06_01-10_00_05_1.mcap"),
        ("run_2026_06_01-10_00_05.mcap", "run_2026_06_01-10_00_10.mcap"),
        ("2026-06-01-10-00-05_0.bag", "2026-06-01-10-00-10_1.bag"),
    ],
)
@pytest.mark.parametrize(
    ("start", "told"),
    [
        (5, "were read as one drive: each goes on from the last"),
        (0, "starts another drive: it covers the same time as"),
        (3, "starts another drive: it covers the same time as"),
        (65, "starts another drive: it begins 60.1 s after"),
        (DAY, "starts another drive: it begins 24 hours after"),
    ],
)
def test_files_are_one_drive_only_if_one_goes_on_from_the_other(names, start, told, tmp_path):
    write(tmp_path, names[0], 0)
    write(tmp_path, names[1], start)
    expected = [list(names)] if start == 5 else sorted([name] for name in names)
    assert drives(tmp_path) == expected
    assert any(told in note for note in notes(tmp_path))
    assert not any(bag.faults for bag in find_bags(tmp_path))


def test_robots_that_take_turns_are_told_apart_by_a_pause_or_by_their_topics(tmp_path):
    write(tmp_path, "robot_1.mcap", 0)
    write(tmp_path, "robot_2.mcap", 8)
    write(tmp_path, "robot_3.mcap", 13, "/third/cmd_vel")
    assert drives(tmp_path) == [["robot_1.mcap"], ["robot_2.mcap"], ["robot_3.mcap"]]
    with pytest.raises(AnalysisError, match="holds several bags"), open_bag(tmp_path):
        pass


@pytest.mark.parametrize(("first", "gap"), [(1, 0), (0, 3)])
def test_robots_that_share_a_topic_are_told_apart_by_their_own(first, gap, tmp_path):
    for number, start in ((first, 0), (first + 1, 5 + gap)):
        topics = "/shared", f"/robot_{number}/cmd_vel"
        entries = [e for topic in topics for e in stream(topic, twist(1.0), start, start + 5)]
        write_mcap(tmp_path / f"robot_{number}.mcap", in_order(entries))
    assert len(drives(tmp_path)) == 2 and f"it has /robot_{first + 1}/cmd_vel" in notes(tmp_path)[0]


def test_files_given_by_name_are_judged_as_in_their_folder_and_count_once(tmp_path):
    parts = [write(tmp_path, f"{n}_run_2026_06_01-10_00_0{n}.mcap", 5 * n) for n in range(3)]
    other = write(tmp_path, "other.mcap", 15)

    def found(*paths):
        return [list(bag.files) for bag in find_bags(*paths)]

    assert found(*parts, other) == found(tmp_path, parts[1], other) == [parts, [other]]
    assert found(parts[1], parts[0], parts[0]) == [parts[:2]]
    assert found(parts[1], parts[1]) == [[parts[1]]]


def test_two_split_runs_in_one_folder_keep_their_own_parts(tmp_path):
    runs = [[f"{n}_run_2026_06_0{day}-10_00_0{n}.mcap" for n in range(3)] for day in (1, 2)]
    for day, names in enumerate(runs):
        for part, name in enumerate(names):
            write(tmp_path, name, day * DAY + 5 * part)
    assert drives(tmp_path) == runs
    with open_bag(find_bags(tmp_path)[1]) as bag:
        assert (bag.counts.total(), bag.faults) == (150, [])


def test_metadata_joins_parts_across_a_pause(tmp_path):
    write(tmp_path, "run_0.mcap", 0)
    write(tmp_path, "run_1.mcap", 600)
    assert drives(write_listing(tmp_path, "run_0.mcap", "run_1.mcap")) == [
        ["run_0.mcap", "run_1.mcap"]
    ]
    assert notes(tmp_path) == [
        "run_0.mcap and run_1.mcap were read as one drive: metadata.yaml lists them"
    ]


def test_metadata_needs_no_count_and_no_utf8_and_is_named_if_it_is_spoilt(tmp_path):
    names = [write(tmp_path, f"tür_{part}.mcap", 600 * part).name for part in range(2)]
    listing = f"rosbag2_bagfile_information:\n  relative_file_paths: {names}"
    (tmp_path / "metadata.yaml").write_text(listing, encoding="cp1252")
    assert drives(tmp_path) == [names]
    (tmp_path / "metadata.yaml").write_text(listing.replace("  ", "\t"))
    assert len(drives(tmp_path)) == 2 and "metadata.yaml cannot be understood" in notes(tmp_path)[0]


def test_the_metadata_inside_the_parts_joins_them_too(tmp_path):
    metadata = {"starting_time": {"nanoseconds_since_epoch": EPOCH}}
    write(tmp_path, "run_0.mcap", 0, metadata=metadata)
    write(tmp_path, "run_1.mcap", 600, metadata=metadata)
    assert drives(tmp_path) == [["run_0.mcap", "run_1.mcap"]]


def test_a_file_that_the_metadata_does_not_list_is_a_part_a_copy_or_another_bag(tmp_path):
    first = write(tmp_path, "run_0.mcap", 0)
    write(tmp_path, "run_1.mcap", 5)
    write(tmp_path, "run_2.mcap", DAY)
    (tmp_path / "backup.mcap").write_bytes(first.read_bytes())
    write_listing(tmp_path, "run_0.mcap")
    assert drives(tmp_path) == [["run_0.mcap", "run_1.mcap"], ["run_2.mcap"]]
    assert notes(tmp_path) == [
        "backup.mcap was left out: it is a copy of run_0.mcap",
        "run_1.mcap was read too: it goes on from run_0.mcap",
        "run_2.mcap is a bag of its own: metadata.yaml does not list it",
    ]


def test_a_lost_part_and_an_unreadable_one_leave_one_partial_drive(tmp_path):
    for part in (0, 1, 5):
        write(tmp_path, f"{part}_run_2026_06_01-10_00_0{part}.mcap", 5 * part)
    (tmp_path / "6_run_2026_06_01-10_00_30.mcap").touch()
    with open_bag(tmp_path) as bag:
        assert bag.faults == [
            "6_run_2026_06_01-10_00_30.mcap cannot be read (it is empty)",
            f"parts 2 to 4 of {tmp_path.name} are missing",
        ]


def test_a_folder_of_bags_is_searched(tmp_path):
    def paths(folder):
        return [bag.path for bag in find_bags(folder)]

    nested = write_ros2(tmp_path / "robot_a" / "monday", stream("/cmd_vel", twist(1.0), 0, 1))
    loose = write(tmp_path, "old.bag", 0)
    assert paths(tmp_path) == [loose, nested]
    assert paths(nested) == [nested]
    other = write(tmp_path, "older.bag", 0)
    assert paths(tmp_path) == [loose, other, nested]
