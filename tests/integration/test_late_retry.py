"""An event that was set aside is retried after those that followed it."""

from dataclasses import replace

import gradecontrol_estimator
import gradecontrol_ingest
from gradecontrol import events
from gradecontrol.runtime.processing.resubmission import rejections, request_retry
from gradecontrol_estimator.records import BLASTS
from tests.support.mine import Mine


def test_retried_samples_undo_no_later_revision(tmp_path):
    estimator, bugs = gradecontrol_estimator.build(), [True]

    def take_samples(context, event):
        assert not bugs
        estimator.handlers[events.BlastSampled](context, event)

    handlers = {**estimator.handlers, events.BlastSampled: take_samples}
    services = [gradecontrol_ingest.build(), replace(estimator, handlers=handlers, jobs=[])]
    mine = Mine(tmp_path, services)
    mine.expects_bugs = True
    design = mine.designed(side=20)
    mine.send(design, *mine.assays(design, lambda *_: 0.2))
    bugs.clear()
    mine.do(events.AssayReported, hole_id="A-0-0", grades={"cu": 0.9}, revision=1)
    for rejection in rejections(mine.store, ["estimator"]):
        request_retry(mine.store, rejection)
    mine.send()
    with mine.embedded.state("estimator") as state:
        record = state.get(BLASTS, "A")
    grades = {sample.hole_id: sample.grades["cu"] for sample in record.samples.values()}
    assert grades == {"A-0-0": 0.9, "A-0-1": 0.2, "A-1-0": 0.2, "A-1-1": 0.2}
    assert record.sequence == mine.published(events.BlastSampled)[-1].sequence
