"""Part of Bingham Canyon, mined on the cluster and in embedded mode, and then restored."""

import csv
from contextlib import ExitStack, closing

import pytest
from click.testing import CliRunner

from gradecontrol import events
from gradecontrol.events import Topic
from gradecontrol.runtime import read_log
from gradecontrol.runtime.cluster.feed_client import KafkaFeedClient
from gradecontrol.runtime.folder import SiteFolder
from gradecontrol.simulator.connection import WATCHED_TOPICS
from gradecontrol.simulator.pit import PlannedBlast
from gradecontrol.simulator.replay import replay
from gradecontrol_cli.main import main
from gradecontrol_cli.wiring import PIPELINE, build_service
from gradecontrol_reconcile import read_rows
from tests.support.chaos import books
from tests.support.cluster import Deployment

pytestmark = pytest.mark.cluster


class Connection(KafkaFeedClient):
    """Lets the limits be drawn only once a bench's estimates are final, as an embedded replay does.

    Limits start from the lines that stand, so they depend on the estimates that came before.
    Estimates do not, and here they are made from whatever has arrived, many times over.
    """

    def __init__(self, deployment, broker):
        super().__init__(broker, WATCHED_TOPICS)
        self._deployment = deployment

    def submit(self, inputs):
        deployment, inputs = self._deployment, list(inputs)
        designs = [event for event in inputs if isinstance(event, events.BlastDesigned)]
        with ExitStack() as claims:
            for design in designs:
                assert claims.enter_context(
                    deployment.store.claim("optimizer", "limits", design.blast_id)
                )
            super().submit(inputs)
            if designs:
                upstream = [build_service(name, None) for name in ("ingest", "estimator")]
                deployment.wait_until_idle(upstream)
                deployment.wait_until_idle(jobs=False)


@pytest.fixture(scope="module")
def embedded(data, tmp_path_factory):
    """The folder of `gradecontrol replay` on two benches where ore meets waste."""
    folder = tmp_path_factory.mktemp("bingham")
    with (data / "bingham" / "blastholes.csv").open() as source:
        header, *rows = csv.reader(source)
    with (folder / "holes.csv").open("w", newline="") as part:
        kept = [row for row in rows if 2200 < float(row[0]) < 2450 and 390 < float(row[2]) < 490]
        csv.writer(part).writerows([header, *kept])
    model = ["--long-term", data / "bingham" / "blocks.csv", "--long-term-grade", "cu_50"]
    grade = ["--grade", "PL_CU", "--cutoffs", "0.3,0.45", "--units", "ft"]
    arguments = ["replay", folder / "holes.csv", *grade, *model, "--out", folder / "site"]
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    with closing(SiteFolder(folder / "site").store()) as store:
        yield folder, store


@pytest.fixture(scope="module")
def mined(servers, embedded):
    """The same blasts on a cluster, and a backup of its database from after the first."""
    folder, store = embedded
    inputs = list(read_log(store, Topic.GEOLOGY))
    assays = [event for event in inputs if isinstance(event, events.AssayReported)]
    blasts = [
        PlannedBlast(design, [assay for assay in assays if assay.blast_id == design.blast_id])
        for design in inputs
        if isinstance(design, events.BlastDesigned)
    ]
    backup = servers.postgres.folder / "backup.dump"
    with closing(Deployment(servers, folder)) as deployment, deployment.broker() as broker:
        deployment.start_all(PIPELINE)
        with closing(Connection(deployment, broker)) as line:
            for blast in replay(line, blasts):
                if blast is blasts[0]:
                    url = servers.postgres.url(deployment.name)
                    servers.postgres.client("pg_dump", "--format=custom", f"--file={backup}", url)
        deployment.wait_until_idle()
        yield deployment, backup


def final_estimates(published):
    return {event.blast_id: (event.sample_count, event.blocks) for event in published}


def facts_of(deployment, service):
    """Its documents, but for readings of the server's clock and what changes no result."""
    facts = {}
    for (collection, key), document in deployment.documents(service).items():
        if collection == "versions":
            del document["since"]
        elif collection == "loads" and len(document["buckets"]) == 1:
            del document["buckets"][0]["tonnes"]  # A decision leaves out a lone bucket's weight.
        is_empty_pile = document == {"rock": {}, "surveyed_at": None}
        if collection != "last-looks" and not is_empty_pile:
            facts[collection, key] = document
    return facts


def books_in(store):
    with store.state("reconcile") as state:
        return books(read_rows(state))


def test_the_estimates_decisions_and_books_are_those_of_embedded_mode(embedded, mined):
    (_, store), (deployment, _) = embedded, mined
    expected = final_estimates(read_log(store, Topic.ESTIMATES))
    assert len(expected) > 1
    assert final_estimates(deployment.events(Topic.ESTIMATES)) == expected

    def destinations(decisions):
        return {decision.load_id: (decision.destination, decision.grades) for decision in decisions}

    routed = destinations(read_log(store, Topic.DECISIONS))
    assert len({destination for destination, _ in routed.values()}) > 1
    assert destinations(deployment.events(Topic.DECISIONS)) == routed
    assert books_in(deployment.store) == books_in(store)


def test_a_restored_or_emptied_store_is_rebuilt_and_no_truck_is_routed_again(servers, mined):
    deployment, backup = mined
    refused = deployment.invoke("rebuild", "optimizer")
    assert (refused.exit_code, "stop every replica" in refused.output) == (2, True)
    assert deployment.stop() == [0] * len(PIPELINE)
    expected = books_in(deployment.store)
    kept = {name: facts_of(deployment, name) for name in ("ingest", "estimator", "optimizer")}
    quiet = (Topic.LOADS, Topic.DECISIONS, Topic.BLASTS, Topic.ESTIMATES, Topic.LIMITS)

    url = servers.postgres.url(deployment.name)
    servers.postgres.client("pg_restore", "--clean", "--single-transaction", "-d", url, backup)
    assert facts_of(deployment, "optimizer") != kept["optimizer"]
    refused = deployment.invoke("run", "optimizer")
    assert (refused.exit_code, "gradecontrol rebuild optimizer" in refused.output) == (2, True)

    published = {topic: deployment.events(topic) for topic in quiet}
    for options in ([], ["--from-scratch"]):
        rebuilt = deployment.invoke("rebuild", *PIPELINE, *options)
        assert rebuilt.exit_code == 0, rebuilt.output
        for name, documents in kept.items():
            assert facts_of(deployment, name) == documents, (name, options)
        assert {topic: deployment.events(topic) for topic in quiet} == published

    sizes = deployment.sizes()
    deployment.start_all(PIPELINE)
    loads = [e for e in deployment.events(Topic.HAULAGE) if isinstance(e, events.TruckLoaded)]
    again = [load.model_copy(update={"id": f"again/{load.id}"}) for load in loads[:50]]
    located = [e.model_copy(update={"id": f"again/{e.id}"}) for e in published[Topic.LOADS][-50:]]
    deployment.submit([*again, *located])
    deployment.wait_until_idle()
    assert deployment.sizes()[Topic.LOADS] == sizes[Topic.LOADS] + len(located)
    assert all(deployment.sizes()[topic] == sizes[topic] for topic in quiet[1:])
    assert books_in(deployment.store) == expected
