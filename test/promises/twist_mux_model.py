"""What twist_mux 4.3.0 forwards, after its `topic_handle.hpp` and `twist_mux.cpp`."""

import math


class TwistMux:
    def __init__(self, sources, locks):
        # It lists its topics from the parameters, which ROS keeps in order of name.
        self._sources, self._locks = tuple(sorted(sources)), tuple(locks)
        self.restart()

    def restart(self):
        self._ages = (math.inf,) * len(self._sources)
        self._lock_ages = (math.inf,) * len(self._locks)
        self._lock_values = (False,) * len(self._locks)

    def elapse(self, milliseconds):
        self._ages = _aged(self._sources, self._ages, milliseconds)
        self._lock_ages = _aged(self._locks, self._lock_ages, milliseconds)

    def lock(self, name, value):
        self._lock_ages = _with(self._locks, self._lock_ages, name, 0)
        self._lock_values = _with(self._locks, self._lock_values, name, value)

    def command(self, name):
        """Hear a command, and return whether it is forwarded."""
        self._ages = _with(self._sources, self._ages, name, 0)
        locks = zip(self._locks, self._lock_ages, self._lock_values, strict=True)
        engaged = [lock.priority for lock, age, value in locks if value or _expired(lock, age)]
        floor, best, winner = max(engaged, default=0), 0, None
        for source, age in zip(self._sources, self._ages, strict=True):
            if not _expired(source, age) and source.priority >= floor and source.priority > best:
                best, winner = source.priority, source.name
        return winner == name


def _expired(topic, age):
    return 0 < topic.timeout < age


def _aged(topics, ages, milliseconds):
    return tuple(
        age + milliseconds if age + milliseconds <= topic.timeout else math.inf
        for topic, age in zip(topics, ages, strict=True)
    )


def _with(topics, values, name, new):
    return tuple(new if t.name == name else old for t, old in zip(topics, values, strict=True))
