"""The running nodes still have every topic and service of release 0.1.0, with its type."""

from contextlib import suppress

from compatibility.surface import interfaces, released, start_the_nodes


def test_no_released_topic_or_service_has_gone(graph):
    missing = released("interfaces")
    assert len(missing) > 30
    start_the_nodes(graph)

    def all_were_seen():
        missing.difference_update(interfaces(graph))
        return not missing

    with suppress(AssertionError):
        graph.wait(all_were_seen, patience=90)
    assert sorted(missing) == []
