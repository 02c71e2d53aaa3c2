import pytest

from gradecontrol.events import AssayReported, BlastSampled, ControlChecked
from gradecontrol.site.quality import Certified, QualitySettings
from tests.support.mine import small_site


@pytest.fixture
def lab(mine):
    mine.configure(
        small_site(
            quality=QualitySettings(
                standards={"STD-1": {"cu": Certified(mean=0.5, deviation=0.01)}}
            )
        )
    )
    mine.drill(grade=lambda *_: 0.4)
    return mine


@pytest.mark.parametrize(
    ("control", "good", "bad"),
    [
        ({"kind": "blank", "sample_id": "S9"}, 0.004, 0.05),
        ({"kind": "standard", "sample_id": "S9", "standard": "STD-1"}, 0.52, 0.54),
        ({"sample_id": "STD-1"}, 0.48, 0.46),
        ({"kind": "duplicate", "hole_id": "A-1-1"}, 0.45, 0.7),
    ],
)
def test_a_failed_control_raises_an_alert_until_it_is_revised(lab, control, good, bad):
    deliveries = len(lab.published(BlastSampled))
    lab.do(AssayReported, grades={"cu": good}, batch_id="passes", **control)
    lab.do(AssayReported, grades={"cu": bad}, batch_id="fails", **control)
    lab.do(AssayReported, grades={"cu": good}, batch_id="fails", **control)
    assert [(a.kind, a.subject) for a in lab.standing_alerts()] == [("qaqc-failed", "fails")]
    lab.do(AssayReported, grades={"cu": good}, batch_id="fails", revision=1, **control)
    assert lab.standing_alerts() == []
    assert len(lab.published(BlastSampled)) == deliveries
    results = [control.results["cu"] for control in lab.published(ControlChecked)]
    assert [result.passed for result in results] == [True, False, True, True]
    assert all(result.low <= good <= result.high for result in results)


def test_a_duplicate_waits_for_its_original(mine):
    mine.send(mine.designed())
    mine.do(AssayReported, hole_id="A-0-0", kind="duplicate", grades={"cu": 0.9})
    assert mine.standing_alerts() == []
    mine.do(AssayReported, hole_id="A-0-0", grades={"cu": 0.3})
    assert [alert.kind for alert in mine.standing_alerts()] == ["qaqc-failed"]


def test_a_standard_without_a_certificate_is_not_passed_in_silence(lab):
    lab.do(AssayReported, kind="standard", sample_id="S1", standard="NEW", grades={"cu": 1})
    assert [alert.kind for alert in lab.standing_alerts()] == ["qaqc-unchecked"]


@pytest.mark.parametrize("slipped", [4.0, 0.04])
def test_a_slipped_decimal_point_raises_an_alert(lab, slipped):
    lab.do(AssayReported, hole_id="A-2-2", grades={"cu": slipped}, revision=1)
    assert [alert.subject for alert in lab.standing_alerts()] == ["cu of A-2-2 in A"]
    lab.do(AssayReported, hole_id="A-2-2", grades={"cu": 0.4}, revision=2)
    assert lab.standing_alerts() == []


def test_two_values_under_one_revision_raise_an_alert(lab):
    lab.do(AssayReported, hole_id="A-2-2", grades={"cu": 0.5})
    assert [alert.kind for alert in lab.standing_alerts()] == ["assay-conflict"]
    lab.do(AssayReported, hole_id="A-2-2", grades={"cu": 0.5}, revision=1)
    assert lab.standing_alerts() == []
