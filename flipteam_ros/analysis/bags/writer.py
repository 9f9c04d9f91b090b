"""Write a standard rosbag2 folder with one MCAP file, which is readable up to its last flush."""

import os
from collections import Counter
from pathlib import Path

import yaml
from mcap.writer import CompressionType, Writer

from flipteam_ros.analysis.bags import deliveries
from flipteam_ros.analysis.errors import AnalysisError
from flipteam_ros.files.disk import write_atomically
from flipteam_ros.gate import Delivery

# The newest that Humble knows. Later distributions read it too.
_METADATA_VERSION = 5
_KEEP_LAST, _RELIABLE, _TRANSIENT_LOCAL, _VOLATILE, _AUTOMATIC = 1, 1, 1, 2, 1


class BagWriter:
    """Creates `folder`, which must be new."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True)
            self._path = folder / f"{folder.name}_0.mcap"
            self._file = self._path.open("xb")
        except FileExistsError as error:
            raise AnalysisError(f"{folder} exists already: name a new folder") from error
        except OSError as error:
            raise AnalysisError(f"cannot create {folder}: {error.strerror}") from error
        self._mcap = Writer(self._file, compression=CompressionType.ZSTD)
        self._mcap.start(profile="ros2")
        self._schemas: dict[str, int] = {}
        self._topics: dict[int, dict[str, str]] = {}
        self._span: tuple[int, int] | None = None
        self._senders = deliveries.SenderNumbers()
        self.counts: Counter[int] = Counter()

    def add_channel(
        self,
        topic: str,
        type_name: str,
        definition: str,
        latched: bool,
        with_delivery: bool = False,
    ) -> int:
        """Describe a topic, and return the number by which to write to it."""
        if type_name not in self._schemas:
            schema = self._mcap.register_schema(type_name, "ros2msg", definition.encode())
            self._schemas[type_name] = schema
        qos = {"offered_qos_profiles": _offered_qos(latched)}
        metadata = qos | ({deliveries.CHANNEL_KEY: deliveries.VERSION} if with_delivery else {})
        channel = self._mcap.register_channel(topic, "cdr", self._schemas[type_name], metadata)
        self._topics[channel] = {"name": topic, "type": type_name, "serialization_format": "cdr"}
        self._topics[channel].update(qos)
        return int(channel)

    def write(self, channel: int, time: int, data: bytes, delivery: Delivery | None = None) -> None:
        """Add a serialised message, with its log time in nanoseconds."""
        sent, sequence = time, 0
        if delivery:
            sent, sequence = delivery.sent or 0, self._senders.sequence_for(delivery)
        self._mcap.add_message(channel, time, data, publish_time=sent, sequence=sequence)
        self.counts[channel] += 1
        first, last = self._span or (time, time)
        self._span = min(first, time), max(last, time)

    def flush(self) -> None:
        """Put all that was written so far beyond the reach of a kill or a power cut."""
        self._mcap.flush()  # type: ignore[no-untyped-call]
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Finish the file, and write metadata.yaml."""
        with self._file:
            self._mcap.finish()  # type: ignore[no-untyped-call]
        first, last = self._span or (0, 0)

        def extent() -> dict[str, object]:
            return {
                "duration": {"nanoseconds": last - first},
                "starting_time": {"nanoseconds_since_epoch": first},
                "message_count": self.counts.total(),
            }

        information = {
            "version": _METADATA_VERSION,
            "storage_identifier": "mcap",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self.counts[channel]}
                for channel, topic in self._topics.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._path.name],
            "files": [{"path": self._path.name, **extent()}],
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": information}, sort_keys=False)
        write_atomically(self._path.with_name("metadata.yaml"), text)


def _offered_qos(latched: bool) -> str:
    """`ros2 bag play` offers this again, which keeps a latched topic latched."""
    unlimited = ("deadline", "lifespan", "liveliness_lease_duration")
    profile = {
        "history": _KEEP_LAST,
        "depth": 1 if latched else 10,
        "reliability": _RELIABLE,
        "durability": _TRANSIENT_LOCAL if latched else _VOLATILE,
        "liveliness": _AUTOMATIC,
        "avoid_ros_namespace_conventions": False,
        **{policy: {"sec": 0, "nsec": 0} for policy in unlimited},
    }
    return yaml.safe_dump([profile])
