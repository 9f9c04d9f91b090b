import json
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

import pytest
from analysis.bag_forms import write_mcap
from analysis.bag_making import cut, write_ros1, write_ros2
from analysis.short_run import RUN
from distributed import LocalCluster

from flipteam_ros.analysis.errors import AnalysisError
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


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def test_a_cluster_gives_the_same_summary(replay_fleet):
    with local_cluster(2) as cluster:
        found = replay_fleet("--json", "--scheduler", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks == 4
    assert found == replay_fleet("--json")


def test_a_cluster_with_no_workers_says_so_and_gives_up(flipteam, tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "_SECONDS_WITHOUT_WORKERS", 1)
    with local_cluster(0) as cluster:
        address = cluster.scheduler_address
        told = flipteam("replay", write_ros2(tmp_path / "a", RUN), "--scheduler", address, status=2)
    assert "has no workers: waiting" in told and f"`dask worker {address}`" in told


@pytest.mark.parametrize(("lost", "told"), [("scheduler", "was lost"), ("workers", "no worker")])
def test_what_finished_is_kept_when_a_cluster_is_lost(lost, told, tmp_path, monkeypatch):
    def job(item, progress):
        # Whichever bag is first finishes, and the others wait until the test is over.
        with suppress(FileExistsError):
            (tmp_path / "first").mkdir()
            return item
        while not (tmp_path / "over").exists():
            time.sleep(0.01)
        return item

    def lose(done):
        if done and cluster.workers and not ended:
            ended.append(lost)
            if lost == "scheduler":
                cluster.sync(cluster.scheduler.close)
            else:
                monkeypatch.setattr(fleet, "_SECONDS_WITHOUT_WORKERS", 1)
                cluster.scale(0)

    ended = []
    with local_cluster(1) as cluster:
        try:
            outcomes = fleet.run_fleet(job, "abc", lose, scheduler=cluster.scheduler_address)
        finally:
            (tmp_path / "over").touch()
    errors = [outcome for outcome in outcomes if isinstance(outcome, AnalysisError)]
    assert len(errors) == 2 and all(told in str(error) for error in errors)
    assert sum(outcome == item for outcome, item in zip(outcomes, "abc", strict=True)) == 1


def test_a_scheduler_that_does_not_answer_is_named(flipteam, tmp_path, monkeypatch):
    monkeypatch.setattr(fleet, "_SECONDS_TO_ANSWER", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert address in flipteam("replay", tmp_path, "--scheduler", address, status=2)


def die_on_the_first(path, progress):
    return os._exit(1) if path.name == "0" else path.name


def test_a_worker_that_dies_loses_only_its_own_bag():
    paths = [Path(str(number)) for number in range(3)]
    died, *results = fleet.run_fleet(die_on_the_first, paths, lambda _: None, jobs=2)
    assert results == ["1", "2"] and "0: its process died" in str(died)
