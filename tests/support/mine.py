"""A small site, and a harness that sends it events."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np

from gradecontrol import events
from gradecontrol.diglimits import LimitSettings
from gradecontrol.economics import Economics
from gradecontrol.geostats import GradeModel, NormalScores, VariableModel, Variogram
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.processing.set_aside import is_set_aside
from gradecontrol.site import Site, Variable
from gradecontrol.site.estimation import EstimationSettings

START = datetime(2026, 3, 2, 8, tzinfo=UTC)


def small_site(**changes):
    grades = np.exp(np.random.default_rng(0).normal(np.log(0.35), 0.6, 400))
    model = VariableModel(
        variable="cu",
        mean_variance=0.5,
        variogram=Variogram.isotropic(60, sill=0.85, nugget=0.15),
        transform=NormalScores.fit(grades),
    )
    settings = {
        "name": "test",
        "bench_height": 10,
        "variables": {"cu": Variable(detection_limit=0.002)},
        "economics": Economics.from_cutoffs("cu", [0.3, 0.45]),
        "limits": LimitSettings(width=15),
        "estimation": EstimationSettings(block_size=5, halo=20, realisations=30),
        "model": GradeModel(variables=(model,)),
    }
    return Site(**settings | changes)


def rising_eastwards(easting, northing):
    """Waste, stockpile and crusher ground, in that order, across each 60 m."""
    return 0.1 + easting % 60 / 100


class Mine:
    """`event` builds an input. The other verbs also send it, and work off all that follows."""

    expects_bugs = False

    def __init__(self, folder, services, site=None):
        self.site = site or small_site()
        self.store = Store.sqlite(folder / "store.sqlite", survive_power_loss=False)
        self.embedded = Embedded(self.store, services)
        self._numbers = itertools.count()
        self.configure(self.site)

    def event(self, event_class, **fields):
        number = next(self._numbers)
        envelope = {
            "id": f"e{number}",
            "site": self.site.name,
            "occurred_at": START + timedelta(seconds=number),
        }
        return event_class(**envelope | fields)

    def send(self, *inputs):
        self.embedded.submit(inputs)
        self.embedded.run_until_idle()
        if not self.expects_bugs:  # The services would go on without the event.
            assert not list(filter(is_set_aside, self.published(events.EventRejected)))

    def do(self, event_class, **fields):
        event = self.event(event_class, **fields)
        self.send(event)
        return event

    def configure(self, site):
        self.site = site
        self.do(events.SiteConfigured, settings=site)

    def designed(self, blast_id="A", west=0, south=0, side=60, floor=100, **fields):
        """A square blast with holes at 10 m, whose ids are like A-0-3."""
        holes = [
            events.Hole(
                hole_id=f"{blast_id}-{i}-{j}",
                easting=west + 5 + 10 * i,
                northing=south + 5 + 10 * j,
            )
            for i, j in itertools.product(range(side // 10), repeat=2)
        ]
        east, north = west + side, south + side
        outline = [(west, south), (east, south), (east, north), (west, north)]
        design = {"blast_id": blast_id, "floor": floor, "outline": outline, "holes": holes}
        return self.event(events.BlastDesigned, **design | fields)

    def assays(self, design, grade=rising_eastwards, **fields):
        return [
            self.event(
                events.AssayReported,
                hole_id=hole.hole_id,
                grades={"cu": grade(hole.easting, hole.northing)},
                **fields,
            )
            for hole in design.holes
        ]

    def drill(self, blast_id="A", grade=rising_eastwards, **fields):
        """Design a blast and assay all its holes."""
        design = self.designed(blast_id, **fields)
        self.send(design, *self.assays(design, grade))
        return design

    def load(self, load_id, easting, northing, tonnes=200, **fields):
        self.do(
            events.TruckLoaded,
            load_id=load_id,
            easting=easting,
            northing=northing,
            tonnes=tonnes,
            **fields,
        )

    def published(self, event_class):
        topic = getattr(event_class, "accepted_topic", event_class.topic)
        return [event for event in self.embedded.events(topic) if isinstance(event, event_class)]

    def rejections(self):
        return [event.reason for event in self.published(events.EventRejected)]

    def standing_alerts(self):
        cleared = {alert.alert_id for alert in self.published(events.AlertCleared)}
        return [a for a in self.published(events.AlertRaised) if a.alert_id not in cleared]
