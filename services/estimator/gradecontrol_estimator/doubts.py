"""Signs that an estimate is being shaped by the model more than by the assays."""

import numpy as np

from gradecontrol.events import Blocks
from gradecontrol.geostats import Samples
from gradecontrol.site import Site

_LEAST_ASSAYS = 3
_LEAST_SHARE = 0.05


def doubts_about(site: Site, samples: Samples, blocks: Blocks) -> list[str]:
    doubts = []
    for name in site.variables:
        assayed = samples.having(name)
        if not len(assayed) and name in site.economics.variables and any(blocks.informed):
            doubts.append(
                f"destinations depend on {name}, and no hole here has been assayed for it"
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
    return doubts
