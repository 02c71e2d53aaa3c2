"""Processor time to route a load with blending on, beside the same loads with it off."""

import time
from datetime import timedelta
from pathlib import Path

import numpy as np

from gradecontrol.blending import Band, BlendSettings, PlantSettings
from gradecontrol.events import Topic, TruckLoaded, TruckRouted
from gradecontrol.runtime.single_process.dispatcher import Inbox
from tests.support.digging import Pit
from tests.support.mine import START, small_site

ROUNDS, LOADS = 30, 20
HAULAGE = Inbox(Topic.HAULAGE, "optimizer")


def route_times(folder: Path) -> dict[str, float]:
    """Loads come one at a time, to each site in turn. Plans are made between rounds, untimed."""
    plant = PlantSettings(rate=3000, bands={"cu": Band(at_least=0.55, at_most=0.7)})
    pits = {}
    for name, blending in (("off", None), ("on", BlendSettings(plants={"crusher": plant}))):
        (folder / name).mkdir()
        pits[name] = Pit(folder / name, small_site(blending=blending), design={"side": 200})
        pits[name].estimate(lambda east, north: 0.5 + 0.3 * np.sin(east / 14) * np.cos(north / 19))
    seconds: dict[str, list[float]] = {name: [] for name in pits}
    for number in range(ROUNDS * LOADS):
        load = {
            "load_id": str(number),
            "shovel_id": str(number % 3),
            "tonnes": 50,
            "easting": 10 + 60 * (number % 3) + number // 150 * 5,
            "northing": 1 + number % 150 * 1.3,
            "occurred_at": START + timedelta(seconds=30 * number),
        }
        for name, pit in sorted(pits.items(), reverse=number % 2 == 0):
            pit.embedded.submit([pit.event(TruckLoaded, **load)])
            start = time.process_time()
            pit.embedded.advance(HAULAGE, 1)
            seconds[name].append(time.process_time() - start)
            if number % LOADS == 0:
                pit.embedded.run_until_idle()
    sent = [[load.destination for load in pit.published(TruckRouted)] for pit in pits.values()]
    same = np.equal(*sent)
    assert (~same).sum() > ROUNDS, "blending moved too few loads for the times to mean anything"
    for pit in pits.values():
        pit.store.close()
    off, on = (1000 * np.array(seconds[name]) for name in ("off", "on"))
    return {
        "route_ms_off": float(np.median(off)),
        "route_ms_on": float(np.median(on)),
        "route_ratio": float(np.median(on) / np.median(off)),
        "route_ratio_same_destination": float(np.median(on[same] / off[same])),
    }
