import pytest

from flipteam_ros.isolation import private_domain


def test_each_domain_is_its_own_and_has_no_way_off_the_host(monkeypatch):
    monkeypatch.setenv("ROS_STATIC_PEERS", "robot.invalid")
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.setenv("ROS_DISTRO", "humble")
    with private_domain() as first, private_domain() as second:
        assert first["ROS_DOMAIN_ID"] != second["ROS_DOMAIN_ID"]
    assert "ROS_STATIC_PEERS" not in first
    assert (first["ROS_AUTOMATIC_DISCOVERY_RANGE"], first["ROS_LOCALHOST_ONLY"]) == (
        "LOCALHOST",
        "1",
    )


@pytest.mark.parametrize(
    "variable",
    ["RMW_CONNEXT_INITIAL_PEERS", "NDDS_DISCOVERY_PEERS", "NDDS_QOS_PROFILES", "CYCLONEDDS_URI"],
)
def test_no_middleware_keeps_its_list_of_peers(monkeypatch, variable):
    monkeypatch.setenv(variable, "robot.invalid")
    with private_domain() as environment:
        assert variable not in environment
