from gradecontrol import events
from gradecontrol.runtime.storage.driver import Driver
from gradecontrol_ingest import build
from tests.support.mine import Mine


def rows_read_to_release(folder, side, monkeypatch):
    """Every assay of a blast comes ahead of its design."""
    folder.mkdir()
    mine = Mine(folder, [build()])
    design = mine.designed(side=side)
    mine.send(*mine.assays(design))
    counts, read = [], Driver.rows

    def counting(*arguments):
        counts.append(len(rows := read(*arguments)))
        return rows

    with monkeypatch.context() as patch:
        patch.setattr(Driver, "rows", counting)
        mine.embedded.submit([design])
        mine.embedded.run_until_idle(jobs=False)
    released = sum(len(event.samples) for event in mine.published(events.BlastSampled))
    assert released == len(design.holes)
    return sum(counts)


def test_the_work_of_releasing_assays_grows_as_their_number(tmp_path, monkeypatch):
    few, many = (rows_read_to_release(tmp_path / str(n), n, monkeypatch) for n in (50, 100))
    assert many < 5 * few, "four times the holes"
