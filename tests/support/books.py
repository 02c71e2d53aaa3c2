"""The reconcile service alone, fed with the events that the other services would send it."""

import itertools
from datetime import UTC, datetime, timedelta

import shapely

import gradecontrol_reconcile as reconcile
from gradecontrol import events
from gradecontrol.formats import write_csv
from gradecontrol.grid import BlockGrid
from gradecontrol.runtime import Embedded, Store
from gradecontrol.runtime.context import message_of
from gradecontrol.site.reconciliation import LongTermModel, ReconciliationSettings
from tests.support.mine import small_site

MIDNIGHT = datetime(2026, 3, 2, tzinfo=UTC)
SITE = small_site(density=2.5)
BLOCK_TONNES = 2500.0


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def write_model(folder, blocks, name="long"):
    """Blocks are (west, east, grade, density), on the bench from 100 to 110 and 10 m wide."""
    rows = [
        {"X": (w + e) / 2, "Y": 5, "Z": 105, "DX": e - w, "DY": 10, "DZ": 10, "cu": g, "density": d}
        for w, e, g, d in blocks
    ]
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / f"{name}.csv", rows)
    return {name: LongTermModel(file=str(folder / f"{name}.csv"))}


class Feed:
    """Builds events. A blast is a row of 10 m blocks, each a dig block, at 100 m."""

    def __init__(self):
        self._numbers = itertools.count()

    def event(self, event_class, hours, **fields):
        envelope = {"id": f"e{next(self._numbers):07d}", "site": "test", "occurred_at": at(hours)}
        return event_class(**envelope | fields)

    def settings(self, site, version):
        return self.event(events.SiteAdopted, 0, settings=site, model_version=version)

    def estimate(self, blast_id, grades, west=0, version=1, hours=0, bench="100", **columns):
        count = len(grades)
        profit = dict(
            zip(SITE.economics.names, SITE.economics.profit({"cu": grades}).tolist(), strict=True)
        )
        blocks = {
            "index": list(range(count)),
            "tonnes": [BLOCK_TONNES] * count,
            "informed": [True] * count,
            "grade": {"cu": grades},
            "profit": profit,
            "probability": dict.fromkeys(profit, [1 / 3] * count),
        }
        return self.event(
            events.BlastEstimated,
            hours,
            blast_id=blast_id,
            version=version,
            model_version=1,
            sample_sequence=version,
            sample_count=count,
            method="nearest",
            blast=events.Blast(
                blast_id=blast_id,
                pit="main",
                bench=bench,
                floor=100,
                height=10,
                grid=BlockGrid(easting=west, northing=0, block_size=10, columns=count, rows=1),
                **events.rings_of(shapely.box(west, 0, west + 10 * count, 10)),
            ),
            blocks=events.Blocks(p10={}, p90={}, **blocks | columns),
        )

    def limits(self, estimate, destinations, version=1, status="released", shift=0):
        """With a `shift`, the rock has moved that far east."""
        west = estimate.blast.grid.easting

        def square(number, moved):
            return events.rings_of(
                shapely.box(west + 10 * number + moved, 0, west + 10 * number + moved + 10, 10)
            )

        dig_blocks = [
            events.DigBlock(
                dig_block_id=f"D{number}",
                destination=destination,
                tonnes=BLOCK_TONNES,
                grades={},
                profit={},
                in_situ=events.Shape(**square(number, 0)) if shift else None,
                **square(number, shift),
            )
            for number, destination in enumerate(destinations)
        ]
        return self.event(
            events.LimitsPublished,
            0,
            blast_id=estimate.blast_id,
            version=version,
            status=status,
            estimate_version=estimate.version,
            model_version=1,
            sample_sequence=1,
            blast=estimate.blast,
            dig_blocks=dig_blocks,
            expected_profit=0,
            reason="",
        )

    def routed(self, load_id, hours, destination, tonnes=250, block=0, **fields):
        source = {
            "blast_id": "A",
            "blocks": {block: 1},
            "dig_block_id": f"D{block}",
            "limits_version": 1,
        }
        return self.event(
            events.TruckRouted,
            hours,
            load_id=load_id,
            pit="main",
            tonnes=tonnes,
            destination=destination,
            reason="dig_block",
            explanation="",
            **({} if "stockpile" in fields else source) | fields,
        )

    def dumped(self, load_id, hours, destination, **fields):
        return self.event(
            events.TruckDumped, hours, load_id=load_id, destination=destination, **fields
        )

    def trip(self, load_id, hours, destination, dumped=None, **fields):
        return [
            self.routed(load_id, hours, destination, **fields),
            self.dumped(load_id, hours + 0.25, dumped or destination),
        ]

    def milled(self, start, end, tonnes, grade, hours=None, **fields):
        period = {"start": at(start), "end": at(end)}
        return self.event(
            events.MillReported,
            hours or end,
            tonnes=tonnes,
            grades={"cu": grade},
            **period,
            **fields,
        )

    def surveyed(self, hours, tonnes, grade=None, stockpile="stockpile", **fields):
        grades = {} if grade is None else {"cu": grade}
        return self.event(
            events.StockpileSurveyed,
            hours,
            stockpile=stockpile,
            tonnes=tonnes,
            grades=grades,
            **fields,
        )

    def picked_up(self, hours, *stretches, **fields):
        """Each stretch is the west and east end of ground that is dug out of blast A."""
        dug = [events.rings_of(shapely.box(west, -3, east, 13)) for west, east in stretches]
        return self.event(events.FaceSurveyed, hours, blast_id="A", dug=dug, **fields)

    def one_dig_block(self, estimate, destination, **fields):
        """Limits that send the whole blast to one place, as the dig block D0."""
        limits = self.limits(estimate, [destination], **fields)
        whole = limits.dig_blocks[0].model_copy(update={"outline": estimate.blast.outline})
        return limits.model_copy(update={"dig_blocks": [whole]})

    def trips(self, count, hours, destination, **fields):
        """Loads a minute apart."""
        names = [f"L{next(self._numbers)}" for _ in range(count)]
        return [
            event
            for number, name in enumerate(names)
            for event in self.trip(name, hours + number / 60, destination, **fields)
        ]

    def closed(self, blast_id, hours):
        return self.event(events.BlastClosed, hours, blast_id=blast_id)


class Books(Feed):
    def __init__(self, folder, site=SITE, **settings):
        super().__init__()
        folder.mkdir(parents=True, exist_ok=True)
        self.store = Store.sqlite(folder / "store.sqlite", survive_power_loss=False)
        self.embedded = Embedded(self.store, [reconcile.build(folder)])
        self._site, self._versions = site, itertools.count(1)
        self.configure(**settings)

    def configure(self, economics=None, **settings):
        changes = {"reconciliation": ReconciliationSettings(**settings)}
        self.site = self._site.model_copy(
            update=changes | {"economics": economics or self._site.economics}
        )
        version = next(self._versions)
        self.send(self.settings(self.site, version).model_copy(update={"id": f"site{version}"}))

    def send(self, *batches):
        """Inputs go where ingest would forward them."""
        messages = [
            message_of(event, getattr(event, "accepted_topic", event.topic), event.key)
            for event in itertools.chain(*(b if isinstance(b, list) else [b] for b in batches))
        ]
        with self.store.writing() as tables:
            tables.publish("test", messages)
        self.embedded.run_until_idle()

    def read(self, reader, *arguments):
        with self.embedded.state("reconcile") as state:
            return reader(state, *arguments)

    def steps(self, row=None):
        """The waterfall as (tonnes, metal) by name."""
        return {s.name: (s.tonnes, s.metal["cu"]) for s in (row or self.total).waterfall}

    def rows(self, scope, month=None):
        return {row.key: row for row in self.read(reconcile.read_rows, scope, month)}

    @property
    def total(self):
        return self.rows("total")["total"]

    @property
    def stockpiles(self):
        return self.read(reconcile.read_stockpiles)

    def published(self, event_class):
        return [e for e in self.embedded.events(event_class.topic) if isinstance(e, event_class)]

    def flags(self):
        """As a reader of the events would know them."""
        updates = self.published(events.ReconciliationUpdated)
        latest = {
            (load.load_id, load.truck_id): load for update in updates for load in update.loads
        }
        return {load_id: load for (load_id, _), load in latest.items() if load.flags}

    def alerts(self, kind):
        """The standing ones, by subject."""
        standing = [a.raised for a in self.read(reconcile.read_alerts) if not a.cleared]
        return {alert.subject: alert for alert in standing if alert.kind == kind}
