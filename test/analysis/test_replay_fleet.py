import json
import os
import socket
from pathlib import Path

import pytest
from analysis.bag_forms import write_mcap
from analysis.bag_making import cut, write_ros1, write_ros2
from analysis.short_run import RUN
from distributed import LocalCluster

from flipteam_ros.analysis.replay import fleet
from flipteam_ros.cli.main import main


@pytest.fixture
def replay_fleet(tmp_path, capsys):
    write_ros2(tmp_path / "a", RUN)
    (tmp_path / "b.mcap").write_text("not a bag")
    write_ros1(tmp_path / "c.bag", RUN)
    cut(write_mcap(tmp_path / "d.mcap", RUN), 0.5)

    def run(*options):
        assert main(["replay", str(tmp_path), *options]) == 2
        printed = capsys.readouterr()
        assert "b.mcap cannot be read" in printed.err
        return json.loads(printed.out) if "--json" in options else printed.out

    return run


def test_one_bad_bag_does_not_lose_the_rest(replay_fleet, tmp_path):
    summary = replay_fleet("--json", "--csv", str(tmp_path / "events.csv"))
    bags = {Path(bag["bag"]).name: bag for bag in summary["bags"]}
    assert {name: bag["partial"] for name, bag in bags.items()} == {
        "a": False,
        "c.bag": False,
        "d.mcap": True,
    }
    assert [Path(failed["bag"]).name for failed in summary["failed"]] == ["b.mcap"]
    partial = bags["d.mcap"]
    assert len(summary["switches"]) == 8 + len(partial["switches"])
    assert summary["messages"]["/state"] == 200 + partial["messages"]["/state"]
    assert sum(summary["time_in_authority"].values()) == pytest.approx(19.84 + partial["duration"])
    assert (tmp_path / "events.csv").read_text().count(",switch,") == len(summary["switches"])
    assert "3 bags replayed, 1 failed" in replay_fleet()


def test_jobs_give_the_same_summary(replay_fleet):
    assert replay_fleet("--json", "--jobs", "2") == replay_fleet("--json")


def test_a_cluster_gives_the_same_summary(replay_fleet):
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        found = replay_fleet("--json", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
    assert found == replay_fleet("--json")


def test_a_scheduler_that_does_not_answer_is_named(flipteam, tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert address in flipteam("replay", tmp_path, "--scheduler", address, status=2)


def die_on_the_first(path, progress):
    return os._exit(1) if path.name == "0" else path.name


def test_a_worker_that_dies_loses_only_its_own_bag():
    paths = [Path(str(number)) for number in range(3)]
    results, failures = fleet.run_fleet(die_on_the_first, paths, lambda _: None, jobs=2)
    assert (list(results.values()), list(failures)) == (["1", "2"], paths[:1])
