"""Ask gradecontrol where a loaded truck should go, with a Kafka client and nothing else.

pip install kafka-python
python dispatch.py --site demo --load L-1001 --truck T07 --easting 41020 --northing 72020
"""

import argparse
import json
import sys
import time
from datetime import UTC, datetime

from kafka import KafkaConsumer, KafkaProducer, TopicPartition


def main() -> None:
    given = arguments()
    decisions = listen(given.servers, f"{given.prefix}.decisions", given.from_start)
    producer = KafkaProducer(bootstrap_servers=given.servers, acks="all")

    def send(kind: str, **fields: object) -> None:
        event = {
            # Made from the load, so that sending it again is harmless.
            "id": f"{kind}/{given.load}",
            "type": kind,
            "site": given.site,
            "pit": given.pit,
            "occurred_at": datetime.now(UTC).isoformat(),
            "load_id": given.load,
            "truck_id": given.truck,
            **fields,
        }
        topic = f"{given.prefix}.haulage"
        producer.send(topic, key=given.pit.encode(), value=json.dumps(event).encode()).get(10)

    send("truck.loaded", tonnes=given.tonnes, easting=given.easting, northing=given.northing)
    if not (decision := wait_for_decision(decisions, given.load, given.seconds)):
        sys.exit(f"{given.load}: no decision. Hold the load, and see `gradecontrol rejected list`")
    print(f"{given.load} -> {decision['destination']}: {decision['explanation']}")
    send("truck.dumped", destination=decision["destination"])
    producer.close()
    decisions.close()


def listen(servers: str, topic: str, from_start: bool) -> KafkaConsumer:
    """Fix the place to read from before asking, or a quick answer is missed."""
    consumer = KafkaConsumer(bootstrap_servers=servers, fetch_max_wait_ms=100)
    partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
    consumer.assign(partitions)
    offsets = consumer.beginning_offsets if from_start else consumer.end_offsets
    for partition, offset in offsets(partitions).items():
        consumer.seek(partition, offset)
    return consumer


def wait_for_decision(consumer: KafkaConsumer, load_id: str, seconds: float) -> dict | None:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        for records in consumer.poll(timeout_ms=100).values():
            for record in records:
                if (decision := json.loads(record.value))["load_id"] == load_id:
                    return decision
    return None


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--servers", default="127.0.0.1:9092")
    parser.add_argument("--prefix", default="gradecontrol", help="of the topics' names")
    parser.add_argument("--site", required=True)
    parser.add_argument("--pit", default="main")
    parser.add_argument("--load", required=True, help="an id that the site has never used")
    parser.add_argument("--truck", required=True)
    parser.add_argument("--tonnes", type=float, default=220)
    parser.add_argument("--easting", type=float, required=True)
    parser.add_argument("--northing", type=float, required=True)
    parser.add_argument("--seconds", type=float, default=10, help="to wait for the decision")
    parser.add_argument("--from-start", action="store_true", help="find an earlier decision too")
    return parser.parse_args()


if __name__ == "__main__":
    main()
