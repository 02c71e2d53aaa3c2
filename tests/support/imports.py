"""A site that takes files as `gradecontrol import` does, and small made-up files for it."""

import io

import ezdxf

from gradecontrol import events
from gradecontrol.formats import ReadOptions, Source
from gradecontrol.formats.intake import Details, read_events
from gradecontrol.formats.intake.undoing import undoing
from gradecontrol_cli.intake import holdings_of
from gradecontrol_cli.wiring import build_service
from tests.support.mine import Mine

HOLES = [(5 * i + j + 1, 304 + 8 * i, 704 + 8 * j) for i in range(4) for j in range(5)]
CORNERS = [(300, 700), (332, 700), (332, 740), (300, 740)]


def rows(header, line, holes=HOLES):
    """A table with `line(number, easting, northing)` for each hole."""
    return "\n".join([header, *(line(*hole) for hole in holes), ""])


def pattern(blast="N1", east=0, tag="T"):
    return rows(
        "Blast,Hole,X,Y,Floor,Sample", lambda n, x, y: f"{blast},{n},{x + east},{y},60,{tag}{n}"
    )


def results(grade=0.7, tag="T", holes=HOLES):
    return rows("Sample,Cu %", lambda n, x, y: f"{tag}{n},{grade}", holes)


def outline(blast="N1", corners=CORNERS):
    return rows("Blast,X,Y,Z", lambda x, y: f"{blast},{x},{y},60", corners)


def dxf(draw):
    document = ezdxf.new()
    draw(document.modelspace())
    document.write(text := io.StringIO())
    return text.getvalue()


class ImportingMine(Mine):
    def __init__(self, folder, services=("ingest",), site=None):
        folder.mkdir(exist_ok=True)
        super().__init__(folder, [build_service(name, folder) for name in services], site)

    def read(self, *texts, kind=None, options=None, **details):
        """The intake and its preview. A text may be a (name, text) pair."""
        named = [(f"file{n}", t) if isinstance(t, str) else t for n, t in enumerate(texts)]
        sources = [Source(name, text.encode()) for name, text in named]
        with holdings_of(self.embedded.state) as holdings:
            intake = read_events(
                sources,
                self.site,
                kind,
                ReadOptions(**options or {}),
                details=Details(lay_out=True, **details),
                holdings=holdings,
            )
            return intake, holdings.preview(self.site, intake.events)

    def take(self, *texts, **how):
        intake, self.preview = self.read(*texts, **how)
        for topic in (events.Topic.GEOLOGY, events.Topic.HAULAGE):
            self.send(*(event for event in intake.events if event.topic is topic))
        assert self.rejections() == []
        return intake

    def undo(self, intake):
        with holdings_of(self.embedded.state) as holdings:
            event, self.preview = undoing(holdings, self.site, intake.import_id, "the geologist")
        self.send(event)
        assert self.rejections() == []

    def samples(self, blast_id="N1"):
        """What the estimator now has for a blast, by hole: its own holes, and those of no blast."""
        samples = {}
        for event in self.embedded.events(events.Topic.BLASTS):
            if getattr(event, "blast_id", None) != blast_id:
                continue
            if isinstance(event, events.BlastOpened):
                samples = {}
            elif isinstance(event, events.BlastSampled):
                samples |= {s.hole_id: s for s in event.samples if s.blast_id in (blast_id, None)}
        return {name: sample for name, sample in samples.items() if sample.grades}

    def grades(self, blast_id="N1"):
        return {name: round(s.grades["cu"], 9) for name, s in self.samples(blast_id).items()}

    def design(self, blast_id="N1"):
        return [e for e in self.published(events.BlastOpened) if e.blast_id == blast_id][-1]


def everywhere(grade, holes=HOLES):
    return {str(number): grade for number, _, _ in holes}


def warnings(intake):
    return "\n".join(warning for file in intake.files for warning in file.report.warnings)
