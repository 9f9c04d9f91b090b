"""Ten seconds with a hand-back, a takeover by command, a silent human and an override."""

from analysis.bag_making import Entry, flag, in_order, intervention, state, stream, twist

TAKE_OVER, HAND_BACK = 0, 1
RUN = in_order(
    [
        *stream("/human/cmd_vel", twist(0.5), 0, 2),
        *stream("/autonomy/cmd_vel", twist(2.0, 0.1), 0.01, 10.01),
        *stream("/state", state(0.1, 0.0), 0.02, 10.02),
        Entry(2.03, "/intervention", intervention(HAND_BACK)),
        *stream("/human/cmd_vel", twist(0.7), 4.04, 5.04),
        Entry(7.03, "/takeover", flag(False)),
        Entry(9.03, "/intervention", intervention(TAKE_OVER, attempt=3)),
    ]
)
SWITCHES = [
    (2.03, "autonomy", "the human handed back unasked"),
    (4.04, "human", "the human overrode unasked, by a command from human"),
    (7.03, "autonomy", "the human handed back unasked"),
    (9.03, "human", "the human overrode unasked"),
]


def switches(summary):
    return [(round(s["time"], 6), s["to"], s["reason"]) for s in summary["switches"]]


def renamed(entries, rename):
    return [entry._replace(topic=rename(entry.topic)) for entry in entries]


def alert_problem():
    """Autonomy never corrects an error, so the plan calls for the human whenever there is one."""
    problem = {"dt": 0.1, "horizon": 20, "override_probability": 0}
    for agent, loop, workload in (("human", 0.5, 0.01), ("autonomy", 1.0, 0.0)):
        keys = {"closed_loop": loop, "state_cost": 1, "takeover_cost": 0, "fixed_takeover_cost": 1}
        problem |= {
            f"{agent}.{key}": value for key, value in (keys | {"workload": workload}).items()
        }
    return problem
