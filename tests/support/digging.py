"""Ingest and the optimizer, on estimates that a test makes up."""

import itertools

import numpy as np

import gradecontrol_ingest
import gradecontrol_optimizer
from gradecontrol import events
from gradecontrol.economics import value_blocks
from gradecontrol.site.digging import DiggingSettings
from tests.support.mine import Mine, small_site


def thirds(easting, northing):
    """Waste west of 20 m, stockpile to 40 m, and crusher beyond."""
    return np.select([easting < 20, easting < 40], [0.1, 0.38], 0.8)


class Pit(Mine):
    """Blast A is 60 m square, in blocks of 5 m and 650 t."""

    def __init__(self, folder, site=None, design=None, **digging):
        site = site or small_site(digging=DiggingSettings(**digging))
        super().__init__(
            folder, [gradecontrol_ingest.build(), gradecontrol_optimizer.build()], site
        )
        self._versions = itertools.count(1)
        self.send(self.designed(holes=[], **design or {}))

    def estimated(self, grade=thirds, *, informed=None, material=None, spread=(0.0,)):
        """Of the blast designed last. `grade` gives cu or a dict of variables, or is a list of
        such functions, by flitch. `spread` is added to make realisations."""
        blast = self.published(events.BlastOpened)[-1].blast
        fractions = blast.grid.fractions(blast.polygon).ravel()
        index = np.flatnonzero(fractions)
        place = blast.grid.centres()[index].T
        if isinstance(grade, list):
            grades = np.concatenate([np.broadcast_to(g(*place), index.shape) for g in grade])
            index = np.concatenate([index + n * blast.grid.size for n in range(blast.flitches)])
            fractions = np.tile(fractions / blast.flitches, blast.flitches)
        else:
            grades = grade(*place)
        grades = grades if isinstance(grades, dict) else {"cu": grades}
        grades = {name: np.broadcast_to(values, index.shape) for name, values in grades.items()}
        materials = list(material(*place)) if material else None
        economics = self.site.economics
        realisations = {name: np.add.outer(spread, values) for name, values in grades.items()}
        worth = value_blocks(economics, realisations, materials=materials)
        means = {name: values.mean(axis=0).tolist() for name, values in realisations.items()}

        def by_destination(table):
            return dict(zip(economics.names, table.tolist(), strict=True))

        volume = blast.grid.block_size**2 * blast.height
        blocks = events.Blocks(
            index=index.tolist(),
            tonnes=(fractions[index] * volume * self.site.density).tolist(),
            informed=informed(*place).tolist() if informed else [True] * index.size,
            grade=means,
            p10=means,
            p90=means,
            profit=by_destination(worth.profit),
            score=None if economics.maximises_profit else by_destination(worth.score),
            probability=by_destination(worth.probability),
            domain=materials,
        )
        return self.event(
            events.BlastEstimated,
            blast_id=blast.blast_id,
            version=next(self._versions),
            model_version=1,
            sample_sequence=1,
            sample_count=36,
            method="simulation",
            blast=blast,
            blocks=blocks,
        )

    def estimate(self, *arguments, **options):
        self.send(event := self.estimated(*arguments, **options))
        return event

    @property
    def limits(self):
        return self.published(events.LimitsPublished)[-1]

    def route(self, easting=None, northing=None, **fields):
        load_id = f"L{next(self._numbers)}"
        self.load(load_id, easting, northing, **fields)
        (decision,) = (d for d in self.published(events.TruckRouted) if d.load_id == load_id)
        return decision

    def fire(self, *vectors, **fields):
        """Each vector is (easting, northing, east shift, north shift)."""
        names = "easting", "northing", "east_shift", "north_shift"
        movement = [dict(zip(names, vector, strict=True)) for vector in vectors]
        return self.do(events.BlastFired, movement=movement, **{"blast_id": "A"} | fields)

    def approve(self, version=None):
        version = version or self.limits.version
        return self.do(events.LimitsApproved, blast_id="A", version=version, author="geologist")

    def edit(self, *edits, version=None):
        order = {"author": "geologist", "reason": "mapped a fault", "edits": list(edits)}
        version = version or self.limits.version
        return self.do(events.LimitsEdited, blast_id="A", version=version, **order)


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]
