"""Creating the topics, and asking how far they have been written and read."""

import socket
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource, OffsetSpec
from kafka.errors import (
    KafkaError,
    NoError,
    RetriableError,
    TopicAlreadyExistsError,
    UnknownBrokerIdError,
    for_code,
)

from gradecontrol.errors import InputError
from gradecontrol.events import MAX_EVENT_BYTES, Topic, derive_id
from gradecontrol.runtime.cluster.settings import KafkaSettings
from gradecontrol.runtime.host import UnavailableError
from gradecontrol.runtime.processing.handling import INPUT_TOPICS

# Above the event limit, so that an oversized message gets a rejection that can be looked up.
MAX_MESSAGE_BYTES = 4 * MAX_EVENT_BYTES
_STARTING_SECONDS = 30.0
_FOR_REBUILDS = {
    "retention.ms": "-1",
    "retention.bytes": "-1",
    "cleanup.policy": "delete",
    "message.timestamp.type": "LogAppendTime",
}
"""A rebuild reads everything again, merged by one clock."""


class Partition(NamedTuple):
    topic: Topic
    number: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.number}"


Offsets = dict[Partition, int]


@contextmanager
def reaching(settings: KafkaSettings) -> Iterator[None]:
    """Turn the Kafka client's errors into an `UnavailableError` that names the cause."""
    try:
        yield
    except KafkaError as error:
        cause = _why_no_connection(settings) if "Unable to bootstrap" in str(error) else error
        raise UnavailableError(
            f"Kafka at {settings.kafka_servers} ({settings.kafka_protocol}): {cause}"
        ) from error


def is_listening(settings: KafkaSettings) -> bool:
    for server in settings.servers:
        with suppress(OSError), socket.create_connection(_address(server), timeout=1):
            return True
    return False


def _address(server: str) -> tuple[str, int]:
    host, _, port = server.rpartition(":")
    return host.strip("[]"), int(port)


def _why_no_connection(settings: KafkaSettings) -> str:
    """The client reports a closed port, a bad certificate and a wrong password alike."""
    host, port = _address(settings.servers[0])
    try:
        with socket.create_connection((host, port), timeout=3) as connection:
            if context := settings.tls_context():
                context.wrap_socket(connection, server_hostname=host).close()
    except (OSError, OverflowError) as error:
        return str(error)
    credentials = "user name, password and mechanism" if settings.uses_sasl else "certificate"
    return f"it is listening, but gave no session: check the protocol, and the {credentials}"


class Broker:
    """Kafka's administration: creates the topics, and looks up offsets. Close it after use."""

    def __init__(self, settings: KafkaSettings) -> None:
        self.settings = settings
        with reaching(settings):
            self._admin = KafkaAdminClient(**settings.client_options())

    def close(self) -> None:
        self._admin.close()

    def create_topics(self, *, partitions: int, replicas: int) -> list[Topic]:
        """Returns those that were missing. One that exists is left as it is."""
        with reaching(self.settings):
            existing = set(self._admin.list_topics())
            missing = {self.settings.topic_name(t): t for t in Topic}
            missing = {name: topic for name, topic in missing.items() if name not in existing}
            if not missing:
                return []
            wanted = {
                name: {
                    "num_partitions": 1 if topic is Topic.SITE else partitions,
                    "replication_factor": replicas,
                    "configs": _configuration(topic, replicas),
                }
                for name, topic in missing.items()
            }
            for result in self._admin.create_topics(wanted, raise_errors=False)["topics"]:
                if for_code(result["error_code"]) not in (NoError, TopicAlreadyExistsError):
                    raise InputError(f"{result['name']}: {result['error_message']}")
            self._admin.wait_for_topics(list(missing), timeout_ms=60_000)
        return list(missing.values())

    def unfit_topics(self) -> list[str]:
        """Each setting of an existing topic that would break a rebuild, and what it should be."""
        wanted = [ConfigResource("topic", self.settings.topic_name(topic)) for topic in Topic]
        found = self._patiently(lambda: self._admin.describe_configs(wanted, config_filter="all"))
        return [
            f"{name} has {setting}={settings[setting]['value']}, not {value}"
            for name, settings in found["topic"].items()
            for setting, value in _FOR_REBUILDS.items()
            if setting in settings and settings[setting]["value"] != value
        ]

    def topic_ids(self) -> dict[Topic, int]:
        """Numbers that change when a topic is deleted and created again."""
        found = {t["name"]: t.get("topic_id") for t in self._patiently(self._admin.describe_topics)}
        ids = {topic: found.get(self.settings.topic_name(topic)) for topic in Topic}
        return {topic: int(derive_id(each)[:15], 16) for topic, each in ids.items() if each}

    def partitions(self, topics: Iterable[Topic] = Topic) -> list[Partition]:
        with reaching(self.settings):
            found = {t["name"]: t["partitions"] for t in self._admin.describe_topics()}
        names = {topic: self.settings.topic_name(topic) for topic in topics}
        if missing := [name for name in names.values() if name not in found]:
            raise InputError(f"Kafka has no topic {missing[0]}: run `gradecontrol topics create`")
        return [Partition(t, n) for t, name in names.items() for n in range(len(found[name]))]

    def starts(self, topics: Iterable[Topic] = Topic) -> Offsets:
        return self._offsets(topics, OffsetSpec.EARLIEST)

    def ends(self, topics: Iterable[Topic] = Topic) -> Offsets:
        return self._offsets(topics, OffsetSpec.LATEST)

    def acknowledged(self, service: str, topics: Iterable[Topic]) -> Offsets:
        """Where the service will read on. A partition that it has not begun is left out."""
        committed = self._ask_about_groups(self._admin.list_group_offsets, service, topics)
        return {
            self._ours(partition): commit.offset
            for group in committed.values()
            for partition, commit in group.items()
            if commit.offset >= 0
        }

    def replicas(self, service: str, topics: Iterable[Topic]) -> int:
        """A replica that was killed still counts, until its session ends."""
        found = self._ask_about_groups(self._admin.describe_groups, service, topics)
        return max(len(group["members"]) for group in found.values())

    def _ask_about_groups(
        self, ask: Callable[[list[str]], Any], service: str, topics: Iterable[Topic]
    ) -> Any:
        groups = [self.settings.group_name(service, topic) for topic in topics]
        return self._patiently(lambda: ask(groups))

    def _patiently(self, ask: Callable[[], Any]) -> Any:
        """A broker that has just started has yet to load its groups, and to lead its partitions."""
        with reaching(self.settings):
            deadline = time.monotonic() + _STARTING_SECONDS
            while time.monotonic() < deadline:
                with suppress(RetriableError, UnknownBrokerIdError):
                    return ask()
                time.sleep(0.5)
            return ask()

    def _offsets(self, topics: Iterable[Topic], which: OffsetSpec) -> Offsets:
        wanted = {kafka_partition(self.settings, p): which for p in self.partitions(topics)}
        found = self._patiently(lambda: self._admin.list_partition_offsets(wanted))
        return {self._ours(partition): answer.offset for partition, answer in found.items()}

    def _ours(self, partition: TopicPartition) -> Partition:
        return Partition(self.settings.topic_of(partition.topic), partition.partition)


def kafka_partition(settings: KafkaSettings, partition: Partition) -> TopicPartition:
    return TopicPartition(settings.topic_name(partition.topic), partition.number)


def _configuration(topic: Topic, replicas: int) -> dict[str, str]:
    # The broker unpacks inputs, so that a producer may use any codec.
    codec = "uncompressed" if topic in INPUT_TOPICS else "producer"
    return {
        **_FOR_REBUILDS,
        "max.message.bytes": str(MAX_MESSAGE_BYTES),
        "min.insync.replicas": "2" if replicas >= 3 else "1",
        "compression.type": "gzip" if topic is Topic.ESTIMATES else codec,
    }
