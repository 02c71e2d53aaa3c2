"""Finding the blast that each load was dug from."""

from collections import Counter

import shapely

from gradecontrol.errors import InputError
from gradecontrol.events import Bucket, LoadLocated, TruckLoaded, derive_id
from gradecontrol.runtime import Collection, Context, State
from gradecontrol.values import Value
from gradecontrol_ingest.register import BLASTS, OPEN_BLASTS, BlastRecord, blasts_near

# A shovel stands on the floor, and its bucket reaches the crest; positions err on both.
_ELEVATION_SLACK = 0.25
_LONGEST_THROW_IN_BENCHES = 5
_FEW_LOADS = 4


class KnownLoad(Value):
    digest: str


LOADS = Collection("loads", KnownLoad)


class _UnplacedError(Exception):
    """The load still gets a decision: the hold destination, with this reason."""


def prefetch(state: State, loads: list[TruckLoaded]) -> None:
    state.prefetch(LOADS, (load.load_id for load in loads))
    for pit, count in Counter(load.pit for load in loads).items():
        if count > _FEW_LOADS:
            found = state.scan(OPEN_BLASTS, pit, limit=_FEW_LOADS * count)
            state.prefetch(BLASTS, (blast_id for (_, blast_id), _ in found))


def on_loaded(context: Context, event: TruckLoaded) -> None:
    digest = derive_id(
        event.truck_id, event.tonnes, event.easting, event.northing, len(event.buckets)
    )
    if known := context.get(LOADS, event.load_id):
        if known.digest != digest:
            raise InputError(
                f"load {event.load_id!r} came before with other details, and its decision stands"
            )
        return
    context.put(LOADS, event.load_id, KnownLoad(digest=digest))
    buckets = event.positions
    try:
        source = (
            {"stockpile": _stockpile(context, event)}
            if event.stockpile
            else {"blast_id": _blast(context, event, buckets)}
        )
    except _UnplacedError as problem:
        source = {"problem": str(problem)}
    context.emit(
        LoadLocated,
        load_id=event.load_id,
        truck_id=event.truck_id,
        pit=event.pit,
        tonnes=event.tonnes,
        buckets=buckets,
        **source,
    )


def _stockpile(context: Context, event: TruckLoaded) -> str:
    site = context.site
    if event.stockpile and event.stockpile in (
        *site.economics.names,
        site.digging.hold_destination,
    ):
        return event.stockpile
    raise _UnplacedError(f"the site has no stockpile {event.stockpile!r}")


def _blast(context: Context, event: TruckLoaded, buckets: list[Bucket]) -> str:
    if event.blast_id:
        if context.get(BLASTS, event.blast_id) is None:
            raise _UnplacedError(f"there is no blast {event.blast_id!r}")
        return event.blast_id
    if not buckets:
        raise _UnplacedError("the load has no position")
    middle = buckets[len(buckets) // 2]
    place = middle.easting, middle.northing
    reach = _LONGEST_THROW_IN_BENCHES * context.site.bench_height
    nearby = blasts_near(
        context, event.pit, place + place, reach, event.elevation, 0.5 + _ELEVATION_SLACK
    )
    return locate(nearby, place, event.elevation, event.pit).blast.blast_id


def locate(
    nearby: list[BlastRecord], place: tuple[float, float], elevation: float | None, pit: str
) -> BlastRecord:
    """Muck being dug beats solid ground, which beats ground that is dug out."""
    under = [r for r in nearby if shapely.intersects_xy(r.polygon, *place)]
    thrown = [
        r
        for r in nearby
        if r.throw and r not in under and shapely.dwithin(r.polygon, shapely.points(place), r.throw)
    ]
    if not under and not thrown:
        raise _UnplacedError(f"no blast of pit {pit} lies at {place[0]:.1f} E, {place[1]:.1f} N")

    def unlikeliness(record: BlastRecord) -> tuple[bool, ...]:
        blast = record.blast
        off_bench = elevation is not None and not (
            -_ELEVATION_SLACK <= (elevation - blast.floor) / blast.height < 1 - _ELEVATION_SLACK
        )
        return record.closed, not record.fired, off_bench, record not in under

    best, *others = sorted(under + thrown, key=unlikeliness)
    rivals = [
        r
        for r in others
        if unlikeliness(r) == unlikeliness(best) and r.blast.bench != best.blast.bench
    ]
    if rivals:
        raise _UnplacedError(
            f"blasts {best.blast.blast_id} and {rivals[0].blast.blast_id} lie one above the "
            "other here: give the load's elevation or blast_id"
        )
    return best
