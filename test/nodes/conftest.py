import pytest
from ros_harness import Graph, join_domain

from flipteam_ros.isolation import private_domain


@pytest.fixture(scope="session")
def ros_environment():
    with private_domain() as environment:
        join_domain(environment)
        yield environment


@pytest.fixture
def graph(ros_environment, tmp_path):
    graph = Graph(ros_environment, tmp_path)
    yield graph
    graph.close()
