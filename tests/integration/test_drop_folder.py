import threading

import pytest

from gradecontrol.formats import xlsx_bytes
from gradecontrol.formats.intake import DropFolder
from gradecontrol.runtime.processing import worker
from gradecontrol.site.files import FileSettings
from tests.support.mine import small_site

RESULTS = b"Sample,Cu\nS1,0.45\nS2,0.35\n"


class Watched:
    """A drop folder on a clock that the test turns."""

    def __init__(self, path):
        self.path, self.now, self.sent, self.down = path, 0.0, [], False
        site = small_site()
        self.folder = DropFolder(
            path, site=lambda: site, submit=self.submit, clock=lambda: self.now
        )

    def submit(self, events):
        if self.down:
            raise ConnectionError
        self.sent += events

    def wait(self, seconds):
        self.folder.step()
        self.now += seconds
        self.folder.step()

    def grades(self):
        return [event.grades["cu"] for event in self.sent if event.type == "assay.reported"]

    def kept(self, outcome):
        return sorted(self.path.glob(f"{outcome}/*"))


@pytest.fixture
def drop(tmp_path):
    return Watched(tmp_path)


def test_a_file_is_read_once_it_is_still_and_a_resent_one_has_the_same_ids(drop):
    for name in ("a.csv", "a (resent).csv"):
        (drop.path / name).write_bytes(RESULTS)
        drop.wait(1)
        assert (drop.path / name).exists()
        drop.wait(3)
    assert drop.grades() == [0.45, 0.35] * 2
    assert len({event.id for event in drop.sent}) == 2
    assert drop.kept("done")[0].read_bytes() == RESULTS


@pytest.mark.parametrize(
    "whole",
    [RESULTS, xlsx_bytes({"a": {"Sample": ["S1", "S2"], "Cu": [0.45, 0.35]}})],
    ids=["csv", "xlsx"],
)
def test_a_half_written_file_is_waited_for(drop, whole):
    (drop.path / "a").write_bytes(whole[: -2 if whole is RESULTS else 500])
    (drop.path / "b.csv.part").write_bytes(RESULTS)
    drop.wait(10)
    assert drop.sent == []
    (drop.path / "a").write_bytes(whole)
    drop.wait(3)
    assert drop.grades() == [0.45, 0.35]


def test_a_writer_that_stalls_at_a_line_end_loses_nothing(drop):
    with (drop.path / "a.csv").open("wb", buffering=0) as file:
        file.write(RESULTS)
        drop.wait(3)
        file.write(b"S3,0.9\n")
    drop.wait(3)
    assert drop.grades()[-1] == 0.9


def test_a_refused_file_is_kept_with_its_reason_and_raises_an_alert(drop):
    (drop.path / "a.csv").write_bytes(RESULTS.replace(b"0.35", b"O.35"))
    drop.wait(30)
    (alert,), (kept, note) = drop.sent, drop.kept("refused")
    assert (alert.kind, alert.severity) == ("file-refused", "critical")
    assert "a.csv, row 3" in alert.message and "a.csv, row 3" in note.read_text()
    assert b"O.35" in kept.read_bytes()
    (drop.path / "a.csv").write_bytes(RESULTS)
    drop.wait(3)
    assert (drop.sent[-1].type, drop.sent[-1].alert_id) == ("alert.cleared", alert.alert_id)


def test_a_file_stays_while_events_cannot_be_submitted(drop, monkeypatch):
    monkeypatch.setattr(worker, "_RETRY_SECONDS", 0)
    (drop.path / "a.csv").write_bytes(RESULTS)
    drop.down = True
    drop.wait(60)
    assert (drop.path / "a.csv").exists() and drop.folder.problems()
    drop.down = False
    drop.wait(1)
    assert drop.grades() == [0.45, 0.35] and not drop.folder.problems()


def test_a_pattern_and_its_outline_that_arrive_together_are_one_design(drop):
    (drop.path / "holes.csv").write_text("Hole,X,Y,Z\n1,5,5,105\n2,15,5,105\n")
    (drop.path / "B7.wkt").write_text(
        "POLYGON Z ((0 0 100, 20 0 100, 20 9 100, 0 9 100, 0 0 100))\n"
    )
    drop.wait(3)
    assert [(event.blast_id, len(event.holes)) for event in drop.sent] == [("B7", 2)]


def test_it_watches_on_a_thread_of_its_own(tmp_path):
    site, arrived = small_site(files=FileSettings(settle_seconds=0.01)), threading.Event()
    with DropFolder(tmp_path / "drop", site=lambda: site, submit=lambda _: arrived.set()):
        (tmp_path / "drop" / "a.csv").write_bytes(RESULTS)
        assert arrived.wait(60)
