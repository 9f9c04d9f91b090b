"""A simulated drive as the bag that a recorder would have made of it."""

import numpy as np
from analysis.bag_making import (
    TYPES,
    Entry,
    authority,
    forecast,
    intervention,
    plan_message,
    state,
    text,
    twist_stamped,
)

from flipteam_ros.analysis.bags.writer import BagWriter
from flipteam_ros.game import Holder, solve
from flipteam_ros.resources import resource_path
from flipteam_ros.sim.car import Navigator
from flipteam_ros.sim.drive import drive
from flipteam_ros.sim.scenario_file import load_drive
from flipteam_ros.wiring.settings import read_settings


def simulate(seconds, problem="lane_keeping", **scenario):
    world = load_drive(resource_path(f"config/{problem}.yaml"), scenario)
    plans = solve(world.problem)
    return world, plans, drive(world, plans, seconds)


def entries_of(world, plans, run, repeats=1):
    """Commands and states come `repeats` times a step. A millisecond parts cause and effect."""
    scenario = world.scenario
    parameters = {
        "initial_authority": scenario.initial_authority.value,
        "advice_hold": scenario.advice_hold,
        "detect_conditions": scenario.detect_conditions,
    }
    yield Entry(0, "/authority/settings", text(read_settings(parameters).to_json({})))
    yield Entry(0, "/plan", plan_message(plans))
    yield Entry(0, "/authority", authority(scenario.initial_authority.value))
    switches = {world.in_steps(switch.time): switch for switch in run.switches}
    steps = zip(run.steps, run.proposals, run.commands, run.requests, strict=True)
    condition, navigator = None, Navigator(world)
    for index, (step, proposal, command, request) in enumerate(steps):
        start = index * world.dt
        streams = {"/autonomy/cmd_vel": twist_stamped(*proposal), "/state": state(*step.view.state)}
        yield from (Entry(start, topic, message) for topic, message in streams.items())
        if condition != world.told_condition(index):
            condition = world.told_condition(index)
            yield Entry(start, "/condition", text(condition))
        if (changes := navigator.forecast(index)) is not None:
            yield Entry(start, "/forecast", forecast(changes))
        if request and request.gets_through:
            action = int(request.wanted is Holder.AUTONOMY)
            yield Entry(start + 0.001, "/intervention", intervention(action, request.attempt))
        if switch := switches.get(index):
            yield Entry(start + 0.002, "/authority", authority(switch.to.value, switch.reason))
        if step.steerer is Holder.HUMAN:
            streams["/human/cmd_vel"] = twist_stamped(*command)
            yield Entry(start + 0.003, "/human/cmd_vel", streams["/human/cmd_vel"])
        for time in np.linspace(start, start + world.dt, repeats + 1)[1:-1].tolist():
            yield from (Entry(time, topic, message) for topic, message in streams.items())


def write_recording(folder, entries):
    writer, channels = BagWriter(folder), {}
    for entry in entries:
        name = entry.message.__msgtype__
        if entry.topic not in channels:
            definition = TYPES.generate_msgdef(name, ros_version=2)[0]
            channels[entry.topic] = writer.add_channel(
                entry.topic, name, definition, latched=False, with_delivery=bool(entry.delivery)
            )
        data = bytes(TYPES.serialize_cdr(entry.message, name))
        writer.write(channels[entry.topic], entry.time, data, entry.delivery)
    writer.close()
    return folder
