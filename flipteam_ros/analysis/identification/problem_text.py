"""An identified model as a problem file, with what data cannot tell marked for the user."""

import json
import textwrap

import numpy as np

from flipteam_ros.analysis.identification.model import Identification
from flipteam_ros.analysis.identification.regression import Fit
from flipteam_ros.game.arrays import Floats
from flipteam_ros.game.problem_file import PLANNER_NODE
from flipteam_ros.game.rules import Holder
from flipteam_ros.wiring.settings import ARBITER_NODE

_TAKEOVER_SHARE = 0.1


def problem_text(model: Identification) -> str:
    """A parameter file for the planner, with the warnings first and the arbiter's keys last."""
    identity = np.eye(len(model.state_names))
    lines = [
        f"dt: {model.dt!r}",
        _override_probability(model),
        f"state_names: {_quoted(model.state_names)}",
        _process_noise(model, ""),
        f"# min_dwell: {max(2.0, model.dt)!r}  # CHOOSE: the fewest seconds between changes",
        _reaction_time(model),
    ]
    for holder in Holder:
        lines += [
            f"{holder.value}:",
            f"  {_closed_loop(model.fits[''][holder])}",
            f'  state_cost: "{matrix_text(identity)}"  # CHOOSE: what an error costs in a step',
            f'  takeover_cost: "{matrix_text(_TAKEOVER_SHARE * identity)}"'
            "  # CHOOSE: what it costs to act at a change",
            "  fixed_takeover_cost: 0.0  # CHOOSE: the same, even at zero error",
            "  workload: 0.0  # CHOOSE: what a step in charge costs, even at zero error",
        ]
    if len(model.fits) > 1:
        lines.append("conditions:")
    for condition in filter(None, model.fits):
        lines.append(f"  {_quoted(condition)}:")
        if model.fits[condition] is model.fits[""]:
            lines += [
                "    # The logs' name for the default: never expected, and the default at once.",
                f"    mean_duration: {model.dt!r}",
                "    mean_interval: 1000000000.0",
            ]
            continue
        if not np.array_equal(model.process_noise[condition], model.process_noise[""]):
            lines.append(f"    {_process_noise(model, condition)}")
        if means := model.means.get(condition):
            lines += [
                f"    mean_duration: {means.duration:.3f}",
                f"    mean_interval: {means.interval:.3f}",
            ]
        for holder, fit in model.fits[condition].items():
            lines += [f"    {holder.value}:", f"      {_closed_loop(fit)}"]
    return (
        "".join(_comment(f"WARNING: {warning}") for warning in model.warnings)
        + "# Fitted by `flipteam identify`. This plans as it stands, but recordings cannot tell\n"
        "# what matters to you: set each line marked CHOOSE.\n"
        f"/**/{PLANNER_NODE}:\n  ros__parameters:\n"
        + "".join(f"    {line}\n" for line in lines)
        + _arbiter_keys(model)
    )


def matrix_text(matrix: Floats, digits: int = 6) -> str:
    """A matrix as a problem file writes it."""
    return "; ".join(" ".join(f"{entry:.{digits}g}" for entry in row) for row in matrix)


def _override_probability(model: Identification) -> str:
    p = model.override_probability
    source = (
        f"95% interval {p.lower:.2f} to {p.upper:.2f}, from {p.takeovers} takeovers"
        if p.takeovers
        else "CHOOSE: no numbered takeover attempts were recorded"
    )
    return f"override_probability: {p.mean:.4f}  # {source}"


def _reaction_time(model: Identification) -> str:
    if not (reaction := model.reaction):
        seconds = max(1.0, model.dt)
        return f"# reaction_time: {seconds!r}  # CHOOSE: the seconds that the person takes to act"
    return (
        f"reaction_time: {reaction.median:.2f}  # the median of {reaction.takeovers} takeovers, "
        f"from {reaction.shortest:.2f} to {reaction.longest:.2f} s"
    )


def _arbiter_keys(model: Identification) -> str:
    text = ""
    if model.means:
        # Labelled conditions may be told on the robot too, but found ones never are.
        section = [f"/**/{ARBITER_NODE}:", "  ros__parameters:", "    detect_conditions: true"]
        prefix = "" if model.found_conditions else "# "
        text += (
            "\n# Where nobody tells the arbiter the condition, it can infer it from the states.\n"
        )
        text += "".join(f"{prefix}{line}\n" for line in section)
    if all(term.fields == (term.formula,) for term in model.terms):
        return text
    # A comment, since only the user knows what the live state's fields are called.
    return text + (
        "\n# Give the arbiter the same terms, with each name as the state's message has it:\n"
        f"# state_fields: {_quoted([term.text for term in model.terms])}\n"
    )


def _comment(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return "".join(f"# {line}\n" for line in textwrap.wrap(printable, 98))


def _quoted(value: object) -> str:
    """As YAML reads it back, whatever a name holds."""
    return "".join(
        character if character.isprintable() else f"\\U{ord(character):08x}"
        for character in json.dumps(value, ensure_ascii=False)
    )


def _process_noise(model: Identification, condition: str) -> str:
    # With fewer digits, rounding could leave a nearly singular covariance indefinite.
    return f'process_noise: "{matrix_text(model.process_noise[condition], digits=12)}"'


def _closed_loop(fit: Fit) -> str:
    return (
        f'closed_loop: "{matrix_text(fit.closed_loop)}"'
        f"  # {fit.steps} steps; standard errors up to {fit.standard_error.max():.2g}"
    )
