"""What the arbiter checks and says once, before it passes any command."""

from collections.abc import Sequence
from contextlib import suppress

from flipteam_ros.nodes.arbiter.inlet import Inlet
from flipteam_ros.nodes.messages import message_class
from flipteam_ros.nodes.runtime import NodeError, Runtime
from flipteam_ros.wiring.inputs import InputKind
from flipteam_ros.wiring.roles import SourceRole
from flipteam_ros.wiring.settings import Settings
from flipteam_ros.wiring.state import ShortArrayError


def check_state_fields(settings: Settings) -> None:
    """Refuse `state_fields` that the `state_type` does not have."""
    if settings.state.type_name:
        with suppress(ShortArrayError):
            settings.state.numbers(message_class(settings.state.type_name)())


def check_for_a_loop(inlets: Sequence[Inlet], output_topic: str) -> None:
    """Refuse a source on the output's own topic."""
    for inlet in inlets:
        if inlet.entry.kind is InputKind.COMMAND and inlet.topic == output_topic:
            raise NodeError(
                f"{output_topic} is both the output and the source {inlet.entry.name}, so the "
                "arbiter would obey itself: move one of them to another topic"
            )


def log_settings(runtime: Runtime, settings: Settings) -> None:
    """Log each source's role and why it has it, and every warning about the settings."""
    for role in SourceRole:
        sources = [
            f"{source.config.name} ({source.topic}, priority {source.config.priority}, "
            f"{source.assignment.reason})"
            for source in settings.sources
            if source.role is role
        ]
        if sources:
            runtime.log.info(f"{role.value} sources: {', '.join(sources)}")
    runtime.log.info(f"handback: {settings.gate.handback.value}")
    for warning in settings.warnings:
        runtime.log.warning(warning)
