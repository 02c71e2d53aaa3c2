"""What the transport promises, shown on a service that only counts."""

import itertools
import json
import sys
from collections import defaultdict
from contextlib import closing
from functools import partial

import pytest
from kafka import KafkaAdminClient, KafkaProducer

from gradecontrol.events import MAX_EVENT_BYTES, SiteAdopted, Topic, TruckDumped, encode
from gradecontrol.runtime.processing.resubmission import rejections, request_retry
from tests.cluster import tally
from tests.support.mine import START, small_site
from tests.support.servers.processes import wait_for

pytestmark = pytest.mark.cluster

PITS = ("north", "south", "east", "west")


class Tally:
    def __init__(self, deployment, fast=False):
        if fast:
            (deployment.site_folder / "fast").touch()
        self.deployment, self.sent = deployment, defaultdict(list)
        self._numbers = itertools.count()
        site = small_site()
        deployment.submit(
            [SiteAdopted(id="s", site=site.name, occurred_at=START, model_version=1, settings=site)]
        )

    def start(self, **variables):
        return self.deployment.start("tally", [sys.executable, "-m", tally.__name__], **variables)

    def dump(self, pit, load_id=None):
        number = next(self._numbers)
        self.sent[pit].append(load_id := load_id or f"load-{number}")
        envelope = {"id": f"e{number}", "site": "test", "occurred_at": START, "pit": pit}
        return TruckDumped(**envelope, load_id=load_id, destination="waste")

    def send(self, count):
        self.deployment.submit([self.dump(PITS[n % len(PITS)]) for n in range(count)])

    def settle(self):
        self.deployment.wait_until_idle([tally.build(self.deployment.site_folder)])

    def acknowledged(self):
        with self.deployment.broker() as broker:
            return sum(broker.acknowledged("tally", [Topic.HAULAGE]).values())

    def assert_each_once_and_in_order(self):
        self.settle()
        published = defaultdict(list)
        for event in self.deployment.events(Topic.PRODUCTION):
            published[event.pit].append((event.revision, event.load_id))
        assert published == {pit: list(enumerate(loads)) for pit, loads in self.sent.items()}


@pytest.mark.parametrize("fast", [False, True])
def test_replicas_come_and_go_without_loss_or_disorder(deploy, fast):
    service = Tally(deploy(), fast)
    deployment = service.deployment
    service.send(3000)  # A backlog, so that the first rebalances come before any commit.
    first, second = service.start(), service.start()

    def send_until(condition, what):
        wait_for(lambda: service.send(20) or condition(), what)

    def both_work():
        return all(p.metric("gradecontrol_events_total", topic="haulage") for p in (first, second))

    send_until(both_work, "both replicas to handle events")
    deployment.kill(first)
    third = service.start()
    send_until(lambda: third.metric("gradecontrol_events_total", topic="haulage"), "the third")
    assert deployment.stop(second) == [0]
    service.send(100)
    service.assert_each_once_and_in_order()
    slow = third.metric("gradecontrol_slow_batches_total")
    service.send(8)
    service.settle()
    assert third.metric("gradecontrol_slow_batches_total") == slow


def test_what_a_killed_replica_committed_is_published_by_another(deploy):
    service = Tally(deploy(), fast=True)
    deployment = service.deployment
    doomed = service.start().wait_until_healthy()
    service.settle()
    with deployment.store.writing() as tables:
        # With this lock taken, the replica gets as far as its commit, and no further.
        deployment.store.lock_outbox(tables, "tally", Topic.PRODUCTION)
        service.send(8)
        wait_for(lambda: deployment.outbox_depth("tally"), "the commit")
        wait_for(lambda: doomed.metric("gradecontrol_outbox_events"), "the outbox metric")
        deployment.kill(doomed)
    assert not deployment.events(Topic.PRODUCTION)
    assert service.acknowledged() == 0
    service.send(8)
    service.start()
    service.assert_each_once_and_in_order()


def test_a_group_whose_offsets_have_expired_goes_on_from_the_store(deploy):
    service = Tally(deploy())
    deployment = service.deployment
    service.send(40)
    service.start()
    service.settle()
    assert deployment.stop() == [0]
    with closing(KafkaAdminClient(**deployment.kafka.client_options())) as admin:
        admin.delete_groups([deployment.kafka.group_name("tally", Topic.HAULAGE)])
    assert service.acknowledged() == 0
    service.send(4)
    replica = service.start()
    service.assert_each_once_and_in_order()
    read = partial(replica.metric, "gradecontrol_event_latency_seconds_count", topic="haulage")
    assert wait_for(lambda: read() >= 4 and read(), "the metric") == 4


def test_a_bug_is_set_aside_and_an_outage_acknowledges_nothing(deploy, servers):
    service = Tally(deploy(GRADECONTROL_STALL_SECONDS="4"), fast=True)
    deployment = service.deployment
    bug = deployment.site_folder / "bug"
    bug.touch()
    replica = service.start().wait_until_healthy()
    service.settle()

    def complains(words):
        wait_for(lambda: any(words in problem for problem in replica.problems()), words)

    deployment.submit([service.dump("north", name) for name in ("before", "poison", "after")])
    service.send(40)
    wait_for(lambda: service.acknowledged() == 43, "the others to get through")
    assert [alert.kind for alert in deployment.events(Topic.ALERTS)] == ["event-set-aside"]
    assert "ZeroDivisionError" in replica.log.read_text()
    bug.unlink()
    request_retry(deployment.store, *rejections(deployment.store, ["tally"]))
    wait_for(lambda: len(deployment.events(Topic.ALERTS)) == 2, "the alert to clear")
    service.sent["north"].remove("poison")
    service.sent["north"].append("poison")

    servers.postgres.stop(crash=True)
    try:
        service.send(20)
        complains("has made no progress")
        assert service.acknowledged() == 43
    finally:
        servers.postgres.start()
    service.settle()

    servers.kafka.freeze()
    try:
        wait_for(lambda: replica.metric("gradecontrol_consumer_restarts_total"), "a new consumer")
        complains("the consumer of")
    finally:
        servers.kafka.freeze(False)
    service.send(10)
    service.assert_each_once_and_in_order()
    replica.wait_until_healthy()
    assert deployment.stop() == [0]
    assert service.acknowledged() == 73
    for line in replica.log.read_text().splitlines():
        assert json.loads(line).keys() >= {"timestamp", "level", "service", "event"}


def test_bad_messages_are_rejected_with_their_reason_and_block_nothing(deploy):
    service = Tally(deploy())
    deployment = service.deployment
    service.start()
    valid = json.loads(encode(service.dump("north"))) | {"id": "bad"}
    service.sent.clear()
    bad = {
        b'{"type": "truck.dumped", ': "Invalid JSON",
        b"\xff\x00\xfe": "Invalid JSON",
        None: "Invalid JSON",
        json.dumps(valid | {"schema_version": 2}).encode(): "unknown schema_version 2",
        json.dumps(valid | {"tonnes": float("nan")}).encode(): "finite number",
        json.dumps(valid | {"pit": "x" * MAX_EVENT_BYTES}).encode(): "the limit is 1,000,000",
    }
    topic = deployment.kafka.topic_name(Topic.HAULAGE)
    options = {"max_request_size": 2 * MAX_EVENT_BYTES, "compression_type": "gzip"}
    # Transactions leave offsets that hold no message.
    producer = KafkaProducer(**deployment.kafka.client_options(), **options, transactional_id="t")
    with closing(producer):
        producer.init_transactions()
        for body in bad:
            producer.begin_transaction()
            producer.send(topic, key=b"north", value=body)
            producer.send(topic, key=b"north", value=encode(service.dump("north")).encode())
            producer.commit_transaction()
    service.send(4)
    service.assert_each_once_and_in_order()
    reasons = [event.reason for event in deployment.events(Topic.REJECTED)]
    assert len(reasons) == len(bad)
    for words in bad.values():
        assert any(words in reason for reason in reasons), words
    wait_for(lambda: service.acknowledged() == 3 * len(bad) + 4, "offsets past the markers")
