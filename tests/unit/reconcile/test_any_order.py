"""Random mines, with revisions and faults, streamed in random orders."""

import random

import numpy as np
import pytest
from pytest import approx

import gradecontrol_reconcile as reconcile
from gradecontrol import events
from gradecontrol_reconcile import hours
from tests.support.books import Books, Feed, write_model

PLACES = ["waste", "stockpile", "crusher"]
MODEL = [(0, 15, 0.2, 2.5), (15, 40, 0.5, 2.7), (47, 70, 0.35, 2.4)]


def random_mine(seed):
    chance, feed, happened = random.Random(seed), Feed(), []
    for blast_id, west in (("A", 0), ("B", 30)):
        for version in (1, 2):
            grades = [chance.uniform(0.05, 1) for _ in range(3)]
            estimate = feed.estimate(
                blast_id, grades, west, version, domain=chance.choices("xy", k=3)
            )
            happened += [estimate, feed.limits(estimate, chance.choices(PLACES, k=3), version)]
    happened += [feed.closed("A", 760), feed.picked_up(724, (0, 14))]
    for number in range(24):
        load_id, hour, place = f"L{number}", chance.uniform(700, 750), chance.choice(PLACES)
        source = {"blast_id": chance.choice("AB"), "block": chance.randrange(3)}
        if chance.random() < 0.25:
            source, place = {"stockpile": "stockpile"}, "crusher"
        if chance.random() < 0.9:
            happened.append(feed.routed(load_id, hour, place, chance.uniform(150, 400), **source))
        for revision in range(chance.choice([0, 1, 1, 1, 2])):
            dumped = chance.choice([place] * 3 + PLACES)
            happened.append(feed.dumped(load_id, hour + chance.random(), dumped, revision=revision))
    for revision in (0, 1):
        happened.append(feed.surveyed(690, chance.uniform(0, 900), 0.33, revision=revision))
        happened.append(feed.milled(700, 720.5, chance.uniform(500, 900), 0.5, revision=revision))
    return [*happened, feed.surveyed(725.3, 800), feed.milled(720.5, 760, 1500, 0.45)]


def outcome(books):
    """What a reader of the events ends up with. Restatements alone depend on the order."""
    updates = books.published(events.ReconciliationUpdated)
    rows = {(r.scope, r.key, r.month, r.blast_id): r for update in updates for r in update.rows}
    points = {(p.chart, p.key): p for update in updates for p in update.points}
    return (
        {
            k: r.model_dump(exclude={"restatement"})
            for k, r in rows.items()
            if r.amounts or r.models
        },
        {key: point for key, point in points.items() if point.ratio is not None},
        books.flags(),
        updates[-1].stockpiles,
    )


@pytest.mark.parametrize("seed", range(3))
def test_streamed_books_equal_one_batch_in_any_order(seed, tmp_path, monkeypatch):
    models, happened = write_model(tmp_path, MODEL), random_mine(seed)
    batch = Books(tmp_path / "batch", models=models, windows=[1, 7])
    batch.send(happened)
    monkeypatch.setattr(hours, "_WORK_PER_RUN", 60)
    monkeypatch.setattr(hours, "_BUSY", seed)
    chance = random.Random(seed)
    shuffled = chance.sample(happened, len(happened)) + chance.sample(happened, 5)
    streamed = Books(tmp_path / "streamed", models=models, windows=[1, 7])
    while shuffled:
        streamed.send([shuffled.pop() for _ in range(min(chance.randint(1, 5), len(shuffled)))])
    assert outcome(streamed) == outcome(batch)
    assert streamed.read(reconcile.read_chart, "F1") == batch.read(reconcile.read_chart, "F1")


def test_a_busy_hour_books_only_its_new_loads_and_ends_as_one_batch_would(tmp_path, monkeypatch):
    monkeypatch.setattr(hours, "_BUSY", 5)
    chance, feed, models = random.Random(0), Feed(), write_model(tmp_path, MODEL)
    estimate = feed.estimate("A", [0.1, 0.4, 0.8])
    rounds = [[estimate, feed.limits(estimate, PLACES), feed.milled(6, 9, 900, 0.7)]]
    rounds += [
        feed.trips(20, 8, "waste"),
        feed.trip("next hour", 9.5, "crusher", stockpile="stockpile"),
    ]
    for number in range(4):
        block, hour = chance.randrange(3), 8.4 + number / 10
        routed, dumped = feed.trip(
            f"n{number}", hour, PLACES[block], PLACES[number % 3], block=block
        )
        rounds += [[routed], [dumped]]
    batch, streamed = (Books(tmp_path / name, models=models) for name in ("batch", "streamed"))
    batch.send(*rounds)
    sizes, settle = [], hours.settle
    monkeypatch.setattr(hours, "settle", lambda h, *rest: sizes.append(len(h)) or settle(h, *rest))
    for happened in rounds:
        streamed.send(happened)
    assert outcome(streamed) == outcome(batch)
    assert [size for size in sizes if size > 1] == [20]


@pytest.mark.parametrize("seed", range(20, 22))
def test_the_steps_of_every_waterfall_add_up(seed, tmp_path):
    books = Books(tmp_path, models=write_model(tmp_path, MODEL), moisture=0.05)
    books.send(random_mine(seed))
    for row in books.read(reconcile.read_rows):
        level = None
        for step in row.waterfall:
            size = np.array([step.tonnes, step.metal.get("cu", 0), step.money.get("grade x t", 0)])
            if step.kind == "total" and level is not None:
                assert level == approx(size, abs=2e-3), (row.key, step.name)
            level = size if step.kind == "total" else level + size
    steps, total = books.steps(), books.total
    assert steps["produced"][1] / steps["model_ore"][1] == approx(total.f3.metal["cu"])
    assert steps["received"] == approx(
        (total.amount("received").tonnes, metal(total.amount("received"))), abs=1e-2
    )


def plain_recomputation(happened):
    """Tonnes and metal at each place, from one pass over the standing facts."""

    def of(event_class):
        return [event for event in happened if isinstance(event, event_class)]

    grades = {e.blast_id: e.blocks.grade["cu"] for e in of(events.BlastEstimated)}
    routes = {e.load_id: e for e in of(events.TruckRouted)}
    steps = [*(routes | {e.load_id: e for e in of(events.TruckDumped)}).values()]
    steps += {e.occurred_at: e for e in of(events.StockpileSurveyed)}.values()
    places = {place: [0.0, 0.0] for place in PLACES}
    pile = places["stockpile"]
    for step in sorted(steps, key=lambda event: event.occurred_at):
        grade = pile[1] / pile[0] if pile[0] else 0
        if isinstance(step, events.StockpileSurveyed):
            pile[:] = step.tonnes, step.tonnes * step.grades.get("cu", grade)
        elif route := routes.get(step.load_id):
            if route.stockpile:
                left = max(pile[0] - route.tonnes, 0)
                pile[:] = left, left * grade
            else:
                grade = grades[route.blast_id][next(iter(route.blocks))]
            places[step.destination][0] += route.tonnes
            places[step.destination][1] += route.tonnes * grade
    return places


def metal(amount):
    return amount.tonnes * amount.grades.get("cu", 0)


@pytest.mark.parametrize("seed", range(10, 16))
def test_mass_and_metal_balance_and_match_a_plain_recomputation(seed, tmp_path):
    happened = random_mine(seed)
    # Rock of unknown grade would have no metal to balance.
    loaded = {event.load_id for event in happened if isinstance(event, events.TruckRouted)}
    happened = [event for event in happened if getattr(event, "load_id", min(loaded)) in loaded]
    happened.append(Feed().surveyed(690, 4000, 0.33, revision=2).model_copy(update={"id": "ample"}))
    happened.append(Feed().surveyed(725.3, 3500, revision=2).model_copy(update={"id": "later"}))
    books = Books(tmp_path, models=write_model(tmp_path, MODEL))
    books.send(happened)
    total, pile = books.total, books.stockpiles["stockpile"]
    places = {
        "waste": total.amount("dumped"),
        "crusher": total.amount("delivered"),
        "stockpile": pile,
    }
    for place, expected in plain_recomputation(happened).items():
        assert [places[place].tonnes, metal(places[place])] == approx(expected, abs=2e-3)
    sources = [total.amount(name) for name in ("hauled", "opening", "survey_adjustment")]
    assert sum(a.tonnes for a in sources) == approx(
        sum(a.tonnes for a in places.values()), abs=0.01
    )
    assert sum(map(metal, sources)) == approx(sum(map(metal, places.values())), abs=0.01)
    for scope in ("shift", "day", "month", "year", "destination"):
        rows = books.rows(scope).values()
        for account in ("dug", "hauled", "received"):
            assert sum(metal(row.amount(account)) for row in rows) == approx(
                metal(total.amount(account)), abs=0.01
            )
