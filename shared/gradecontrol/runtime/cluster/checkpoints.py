"""How far a service has read and published, as recorded in the store.

They show when a store was restored to before Kafka's offsets, and where to go on from when
Kafka has no offsets, or in a rebuild.
"""

from gradecontrol.errors import InputError
from gradecontrol.runtime.cluster.broker import Broker, Offsets, Partition
from gradecontrol.runtime.service import Service
from gradecontrol.runtime.storage.store import Store
from gradecontrol.runtime.storage.tables import Tables

REBUILDING = "rebuilding"
"""A cursor that is 1 from the start of a rebuild until its end."""


class StoreBehindError(InputError):
    """Going on would skip events, or route trucks a second time."""

    def __init__(self, service: str, partition: Partition) -> None:
        super().__init__(
            f"the store lacks events of {partition} that {service} has already acknowledged. "
            f"Was it restored or emptied? Stop {service}, and run `gradecontrol rebuild {service}`"
        )


def check_checkpoints(service: Service, store: Store, broker: Broker) -> None:
    """Refuse to start on a store that is behind Kafka."""
    name, topics = service.name, service.subscriptions
    # In this order, since another replica may be moving all three forward.
    acknowledged = broker.acknowledged(name, topics)
    partitions = broker.partitions()
    with store.reading() as tables:
        if tables.cursor(name, REBUILDING):
            raise InputError(f"`gradecontrol rebuild {name}` was begun, and must finish first")
        read, published = positions(tables, name, partitions)
    ends, topic_ids = broker.ends(), broker.topic_ids()
    with store.writing() as tables:
        anew = {t for t, now in topic_ids.items() if tables.cursor(name, f"id {t}") not in (0, now)}
        for topic, topic_id in topic_ids.items():
            tables.move_cursor(name, f"id {topic}", topic_id)
        for partition, end in ends.items():
            if read[partition] < acknowledged.get(partition, 0):
                raise StoreBehindError(name, partition)
            # Offsets in a topic that was made anew have nothing to do with the stored ones.
            if partition.topic in anew or max(read[partition], published[partition]) > end:
                tables.move_cursor(name, str(partition), acknowledged.get(partition, 0))
                tables.move_cursor(name, _published(partition), 0)


def positions(tables: Tables, service: str, partitions: list[Partition]) -> tuple[Offsets, Offsets]:
    """How far the state reflects what the service read, and what it published."""
    cursors = tables.cursors(service)
    read = {partition: cursors.get(str(partition), 0) for partition in partitions}
    return read, {partition: cursors.get(_published(partition), 0) for partition in partitions}


def note_read(tables: Tables, service: str, reached: Offsets, known: Offsets) -> None:
    """In the batch's transaction. `known` is how far the store must have come already."""
    partitions = sorted(reached)
    for partition in partitions:
        if not known.get(partition):
            tables.raise_cursor(service, str(partition), reached[partition])
    moves = {str(p): (known.get(p, 0), reached[p]) for p in partitions}
    if not tables.advance_cursors(service, moves):
        read, _ = positions(tables, service, partitions)
        raise StoreBehindError(service, min(partitions, key=lambda p: read[p] - known.get(p, 0)))


def note_published(tables: Tables, service: str, reached: Offsets) -> None:
    for partition, position in sorted(reached.items()):
        tables.raise_cursor(service, _published(partition), position)


def _published(partition: Partition) -> str:
    return f"published {partition}"
