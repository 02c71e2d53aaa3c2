import pytest

from tests.support.chaos import Chaos

pytestmark = pytest.mark.cluster


def test_every_load_has_one_decision_and_the_totals_balance_whatever_dies(deploy):
    chaos = Chaos(deploy(), seed=1)
    chaos.run(
        [
            ["kill optimizer between commit and publish", "kill estimator", "kill gateway"],
            ["kill the broker", "kill reconcile"],
            ["kill ingest between commit and publish", "second optimizer joins and leaves"],
            ["kill the database"],
            ["bug in optimizer", "bug in reconcile", "hung job in estimator"],
        ]
    )
    figures = chaos.audit()
    assert figures["decisions"] == figures["loads"] > 100
