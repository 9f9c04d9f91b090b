"""The SROS2 policy in the manual allows all that the running nodes do."""

import os
import pty
from fnmatch import fnmatch
from pathlib import Path
from xml.etree import ElementTree

import nav_msgs.msg

from flipteam_ros.resources import resource_path

PAGE = Path(__file__).parents[2] / "docs" / "access.md"
# For each node, a topic that it opens last, and so shows that it has started.
STARTED = {
    "flipteam_arbiter": "authority/settings",
    "flipteam_planner": "override_estimate",
    "flipteam_path_error": "odom",
    "flipteam_console": "authority/conditions",
}


def allowed(profile, kind, action, namespace):
    names = [entry.text for entry in profile.findall(f"{kind}[@{action}='ALLOW']/*")]
    names = [name.replace("~", profile.get("node")) for name in names]
    return [name if name.startswith("/") else f"{namespace}/{name}" for name in names]


def in_use(graph, node):
    queries = {
        ("topics", "publish"): graph.node.get_publisher_names_and_types_by_node,
        ("topics", "subscribe"): graph.node.get_subscriber_names_and_types_by_node,
        ("services", "reply"): graph.node.get_service_names_and_types_by_node,
        ("services", "request"): graph.node.get_client_names_and_types_by_node,
    }
    if (node, graph.namespace) not in graph.node.get_node_names_and_namespaces():
        return []
    return [(*use, name) for use, ask in queries.items() for name, _ in ask(node, graph.namespace)]


def test_the_policy_covers_every_topic_and_service(graph):
    policy = ElementTree.fromstring(PAGE.read_text().partition("```xml")[2].partition("```")[0])
    screen, terminal = pty.openpty()
    graph.start("arbiter")
    graph.start("planner", {"problem_file": str(resource_path("config/scalar.yaml"))})
    graph.node.create_publisher(nav_msgs.msg.Path, "path", 1)
    graph.node.create_publisher(nav_msgs.msg.Odometry, "odom", 1)
    graph.start("path_error")
    graph.run(
        "sh", "-c", 'exec "$@" <&1', "sh", *graph.command("console"), output=terminal, TERM="xterm"
    )
    for node, topic in STARTED.items():
        last = f"{graph.namespace}/{topic}"
        graph.wait(lambda n=node, t=last: t in [use[2] for use in in_use(graph, n)], node)
    for node in STARTED:
        profile = policy.find(f".//profile[@node='{node}']")
        for kind, action, name in in_use(graph, node):
            patterns = allowed(profile, kind, action, graph.namespace)
            assert any(fnmatch(name, pattern) for pattern in patterns), (node, action, name)
    os.close(terminal)
    os.close(screen)
