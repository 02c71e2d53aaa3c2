"""Writing messages to Kafka."""

from collections.abc import Iterable

from kafka import KafkaProducer

from gradecontrol.events import Input, Topic
from gradecontrol.runtime.cluster.broker import MAX_MESSAGE_BYTES, Offsets, Partition, reaching
from gradecontrol.runtime.cluster.settings import KafkaSettings
from gradecontrol.runtime.context import input_message
from gradecontrol.runtime.storage.tables import Message

_SUBMIT_SECONDS = 10.0
_NEVER_MS = 2**31 - 1


class Publisher:
    """Sends events to Kafka, and waits for their receipts. Safe to share between threads."""

    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        with reaching(settings):
            self._producer = KafkaProducer(
                **settings.client_options(),
                acks="all",
                enable_idempotence=True,
                # A message that expired could be overtaken by the next one of its key.
                delivery_timeout_ms=_NEVER_MS,
                max_block_ms=int(_SUBMIT_SECONDS * 1000),
                max_request_size=MAX_MESSAGE_BYTES,
                batch_size=256 * 1024,
                allow_auto_create_topics=False,
                metrics_enabled=False,
            )

    def close(self) -> None:
        self._producer.close(timeout=0)

    def submit(self, events: Iterable[Input]) -> None:
        """After an `UnavailableError` some may still arrive: send them again with the same ids."""
        messages = [input_message(event) for event in events]
        self.publish("mine", messages, timeout=_SUBMIT_SECONDS)

    def submit_raw(self, bodies: Iterable[str], topic: Topic = Topic.GEOLOGY) -> None:
        """Send unchecked messages. Ingest keeps any that it rejects."""
        messages = [Message(str(topic), "", "", body) for body in bodies]
        self.publish("mine", messages, timeout=_SUBMIT_SECONDS)

    def publish(
        self, sender: str, messages: Iterable[Message], *, timeout: float | None
    ) -> Offsets:
        """Once every in-sync broker has them all, returns the offsets that follow them."""
        with reaching(self._settings):
            receipts = [
                self._producer.send(
                    self._settings.topic_name(message.topic),
                    key=message.key.encode(),
                    value=message.body.encode(),
                    headers=[("type", message.type.encode()), ("service", sender.encode())],
                )
                for message in messages
            ]
            places = [receipt.get(timeout) for receipt in receipts]
        return {
            Partition(self._settings.topic_of(place.topic), place.partition): place.offset + 1
            for place in places
        }
