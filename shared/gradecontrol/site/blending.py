"""How `[blending]` and `[stockpiles]` must agree with the rest of a site's settings."""

from collections.abc import Collection, Mapping

from gradecontrol.accounting.stockpiles import PileSettings
from gradecontrol.blending import BlendSettings
from gradecontrol.economics import Economics
from gradecontrol.errors import InputError
from gradecontrol.site.digging import DiggingSettings


def ore_options(
    economics: Economics, digging: DiggingSettings, piles: Mapping[str, PileSettings]
) -> dict[str, list[str]]:
    """By ore destination: where blending may send its loads, that destination first.

    Rules keep materials apart, so under them only the site's own diversions are allowed.
    """
    ore = [name for name, kind in economics.kinds.items() if kind != "dump"]
    taking = [name for name in ore if name not in piles or piles[name].state != "reclaiming"]
    options = {}
    for name in ore:
        others = digging.diversions.get(name, [] if economics.rules else ore)
        options[name] = [one for one in dict.fromkeys([name, *others]) if one in taking]
    return options


def check_piles(piles: Collection[str], economics: Economics) -> None:
    """Raise InputError unless each is a stockpile."""
    for name in piles:
        if economics.kinds.get(name) != "stockpile":
            raise InputError(f"stockpiles: {name!r} is not a stockpile")


def check_blending(
    blending: BlendSettings,
    variables: Collection[str],
    economics: Economics,
    options: Mapping[str, list[str]],
) -> None:
    """Raise InputError unless each plant exists, and has somewhere to send what it cannot take."""
    for name, plant in blending.plants.items():
        place = f"blending.plants.{name}"
        if economics.kinds.get(name) != "plant":
            raise InputError(f"{place}: {name!r} is not a plant")
        if unknown := [variable for variable in plant.bands if variable not in variables]:
            raise InputError(f"{place}.bands: {unknown[0]!r} is not one of {list(variables)}")
        if len(options[name]) < 2:
            listed = f", listed in digging.diversions.{name}" if economics.rules else ""
            raise InputError(
                f"{place}: the ore that it cannot take needs a stockpile or another plant{listed}"
            )
