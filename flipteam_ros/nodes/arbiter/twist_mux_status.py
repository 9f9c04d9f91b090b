"""The diagnostic status of twist_mux 4.3.0, to the letter, for the tools that parse it."""

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from flipteam_ros.gate import Gate, LockConfig, SourceConfig
from flipteam_ros.wiring.settings import Settings


def twist_mux_status(node_name: str, settings: Settings, gate: Gate, now: int) -> DiagnosticStatus:
    """As there, `masked` means stale or locked out. It says nothing of who has authority."""
    locked = [lock.config for lock in settings.locks if gate.is_locked(now, lock.config.name)]
    lock_priority = max((lock.priority for lock in locked), default=0)
    values = {}
    for source in sorted(settings.sources, key=lambda source: source.config.name):
        config = source.config
        is_masked = gate.is_expired(now, config.name) or config.priority < lock_priority
        state = "masked" if is_masked else "unmasked"
        values[f"velocity topics.{config.name}"] = _line(state, source.topic, config)
    for lock in sorted(settings.locks, key=lambda lock: lock.config.name):
        state = "locked" if lock.config in locked else "free"
        values[f"lock locks.{lock.config.name}"] = _line(state, lock.topic, lock.config)
    values["current priority"] = str(lock_priority)
    # twist_mux never measures these two, and so is always "ok".
    values["loop time in [sec]"] = values["data age in [sec]"] = "0"
    return DiagnosticStatus(
        level=DiagnosticStatus.OK,
        name=f"{node_name}: Twist mux status",
        message="ok",
        hardware_id="none",
        values=[KeyValue(key=key, value=value) for key, value in values.items()],
    )


def _line(state: str, topic: str, config: SourceConfig | LockConfig) -> str:
    return f" {state} (listening to {topic} @ {config.timeout:f}s with priority #{config.priority})"
