"""Loads that are answered from memory, by replicas that share a store."""

from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient
from kafka.admin import ConfigResource

from gradecontrol.events import DestinationChanged, SiteAdopted, Topic, TruckLoaded, encode
from gradecontrol.runtime.cluster import Publisher, ReplicaSettings
from gradecontrol.runtime.cluster.broker import Partition
from gradecontrol.runtime.cluster.fast_path import FastPath
from gradecontrol.runtime.cluster.relay import Relay
from gradecontrol.runtime.cluster.replica import Replica
from gradecontrol.runtime.processing.processor import Processor
from gradecontrol.runtime.storage.driver import Driver
from gradecontrol_cli.wiring import build_service
from gradecontrol_gateway.views.loads import DECISIONS
from tests.support.mine import START, small_site
from tests.support.servers.processes import wait_for

pytestmark = pytest.mark.cluster

ENVELOPE = {"site": "test", "occurred_at": START}
ADOPTED = SiteAdopted(id="s", **ENVELOPE, model_version=1, settings=small_site())


def rehandled(name, **fields):
    defaults = {"id": name, "load_id": name, "tonnes": 200, "stockpile": "stockpile"}
    return TruckLoaded(**ENVELOPE | defaults | fields)


class Optimizer:
    """One replica, handed its messages by the test."""

    def __init__(self, deployment, publisher):
        self.processor = Processor(build_service("optimizer", None), deployment.store)
        self.relay = relay = Relay("optimizer", deployment.store, publisher)
        self.processor.listeners.append(relay.after_commit)
        self.fast_path = FastPath(self.processor, relay)
        self.processor.handle(Topic.SITE, [encode(ADOPTED)])

    def take(self, event):
        """Whether it was handled from memory."""
        messages = [encode(event).encode()]
        if not (fast := self.fast_path.handle(messages, {Partition(Topic.HAULAGE, 0): 1}, {})):
            self.processor.handle(Topic.HAULAGE, messages)
        return fast


@pytest.fixture
def pair(deploy):
    deployment = deploy()
    with ExitStack() as stack:
        publisher = stack.enter_context(closing(Publisher(deployment.kafka)))
        replicas = [Optimizer(deployment, publisher) for _ in range(2)]
        for replica in replicas:
            stack.callback(replica.fast_path.close)
        yield deployment, *replicas


def test_a_load_costs_one_call_before_it_is_published_and_one_after(pair, monkeypatch):
    deployment, replica, _ = pair
    assert replica.take(rehandled("first"))
    calls, call = [], Driver._call
    with monkeypatch.context() as patch:
        patch.setattr(Driver, "_call", lambda *given: calls.append(given[2]) or call(*given))
        assert replica.take(rehandled("second"))
    assert len(calls) == 2, calls
    assert [each.load_id for each in deployment.events(Topic.DECISIONS)] == ["first", "second"]
    assert deployment.events(Topic.LOADS) == []
    replica.relay.sweep()
    assert [each.load_id for each in deployment.events(Topic.LOADS)] == ["first", "second"]
    assert deployment.outbox_depth("optimizer") == 0


def test_a_replica_acts_on_what_another_has_changed(pair):
    deployment, first, second = pair
    first.take(rehandled("before"))
    second.take(DestinationChanged(id="down", **ENVELOPE, destination="crusher", open=False))
    assert first.take(rehandled("after"))
    diverted = {each.load_id: each.diverted_from for each in deployment.events(Topic.DECISIONS)}
    assert diverted == {"before": None, "after": "crusher"}


def test_a_load_is_decided_once_whichever_replicas_get_it(pair):
    deployment, first, second = pair
    assert first.take(rehandled("L"))
    assert not second.take(rehandled("L"))
    assert not second.take(rehandled("L", id="again"))
    assert not first.take(rehandled("L", id="another", pit="north", tonnes=90))
    assert Counter(
        record.type for record in deployment.records(Topic.DECISIONS, Topic.REJECTED)
    ) == {
        "truck.routed": 1,
        "event.rejected": 1,
    }


def test_the_gateway_has_the_decision_of_its_own_load_without_waiting_for_a_batch(pair):
    deployment, optimizer, _ = pair
    deployment.submit([ADOPTED])
    gateway = replace(build_service("gateway", None), paces={Topic.DECISIONS: 3600})
    replica = Replica(gateway, deployment.store, deployment.kafka, ReplicaSettings())

    def knows(load_id):
        with replica.state("gateway") as state:
            return state.get(DECISIONS, load_id)

    with replica.running():
        optimizer.take(rehandled("first"))
        wait_for(lambda: knows("first"), "the hour's one batch")
        optimizer.take(rehandled("by Kafka"))
        replica.submit([load := rehandled("by HTTP")])
        optimizer.take(load)
        wait_for(lambda: knows("by HTTP"), "the awaited decision", seconds=60)
        assert not knows("by Kafka")


def test_topics_that_would_break_a_rebuild_are_refused(deploy):
    deployment = deploy()
    assert deployment.invoke("topics", "create").exit_code == 0
    name = deployment.kafka.topic_name(Topic.HAULAGE)
    with closing(KafkaAdminClient(**deployment.kafka.client_options())) as admin:
        admin.alter_configs([ConfigResource("topic", name, {"retention.ms": "604800000"})])
    refused = wait_for(
        lambda: (result := deployment.invoke("topics", "create")).exit_code and result, "a refusal"
    )
    assert (refused.exit_code, f"{name} has retention.ms=604800000" in refused.output) == (2, True)
    assert deployment.invoke("topics", "create", "--allow-unfit").exit_code == 0
