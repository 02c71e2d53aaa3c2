"""Signs that an estimate is being shaped by the model more than by the assays."""

import numpy as np
from scipy.spatial import KDTree

from gradecontrol.events import Blast, Blocks
from gradecontrol.geostats import Samples
from gradecontrol.geostats.bench import Bench
from gradecontrol.site import Site

_LEAST_ASSAYS = 3
_LEAST_SHARE = 0.05
_LEAST_TO_COMPARE = 30
_MOST_STRAY = 0.1


def doubts_about(site: Site, blast: Blast, samples: Samples, blocks: Blocks) -> list[str]:
    doubts = []
    started = any(len(samples.having(name)) >= site.estimation.min_holes for name in site.variables)
    for name in site.variables:
        assayed = samples.having(name)
        if not len(assayed) and name in site.economics.variables and started:
            doubts.append(
                f"destinations depend on {name}, and no hole here has been assayed for it, so "
                "its loads are held"
            )
        beyond = 0
        for domain in np.unique(assayed.domains).tolist():
            entry = site.model.of(name, domain)
            grades = entry.capped(assayed.column(name)[assayed.domains == domain])
            beyond += int((grades > 1.01 * entry.transform.grades[-1]).sum())
        clipped = beyond >= max(_LEAST_ASSAYS, _LEAST_SHARE * len(assayed))
        if clipped and site.estimation.method == "simulation":
            doubts.append(
                f"{beyond} of {len(assayed)} {name} assays lie above the highest grade that it "
                "can simulate, so check their unit or run `gradecontrol fit --site`"
            )
        elif name in site.economics.variables and (
            gap := _stray(site, name, blast, assayed, blocks)
        ):
            doubts.append(gap)
    return doubts


def _stray(site: Site, name: str, blast: Blast, assayed: Samples, blocks: Blocks) -> str | None:
    """Compares informed ground with the capped assays, each weighted by the rock nearest to it."""
    bench = Bench(blast.grid, blast.floor, blast.height, blast.flitches)
    assayed, informed = assayed[bench.holds(assayed.coordinates)], np.array(blocks.informed)
    if len(assayed) < _LEAST_TO_COMPARE or not informed.any():
        return None
    nearest = KDTree(assayed.coordinates).query(bench.centres[blocks.index][informed])[1]
    tonnes = np.array(blocks.tonnes)[informed]
    weights = np.bincount(nearest, tonnes / tonnes.sum(), len(assayed))
    grades = assayed.column(name).copy()
    for domain in np.unique(assayed.domains).tolist():
        inside = assayed.domains == domain
        grades[inside] = site.model.of(name, domain).capped(grades[inside])
    declustered = float(weights @ grades)
    estimated = float(np.array(blocks.grade[name])[informed] @ tonnes / tonnes.sum())
    standard_error = float(np.linalg.norm(weights * (grades - declustered)))
    # In barren rock, a tenth of a trace decides nothing.
    scale = max(declustered, site.model.of(name).mean_grade / 2)
    if abs(estimated - declustered) <= max(_MOST_STRAY * scale, standard_error):
        return None
    return (
        f"its {name} is estimated at {estimated:.3g} {site.variables[name].unit}, and its "
        f"declustered assays average {declustered:.3g}, so check its domains or run "
        "`gradecontrol fit --site`"
    )
