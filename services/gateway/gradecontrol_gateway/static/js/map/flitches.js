// A blast as one of its flitches shows it. Flitch 1 is the top.

export const flitchCount = (summary) => summary.flitches ?? 1;

export function flitchSpan(summary, flitch) {
  const thickness = summary.height / flitchCount(summary);
  const top = summary.floor + summary.height - (flitch - 1) * thickness;
  return { top, bottom: top - thickness };
}

/** A blast with fewer flitches shows its lowest. */
export function onFlitch(blast, wanted) {
  const flitch = Math.min(wanted, flitchCount(blast.summary));
  const here = (thing) => (thing.flitch ?? 1) === flitch;
  // An angled hole crosses each flitch at another place, with another grade.
  const crossing = (hole) => {
    if (!hole.composites.length) return [hole];
    return hole.composites.filter(here).map((composite) => ({ ...hole, ...composite }));
  };
  return {
    ...blast,
    ...blast.slices[flitch],
    flitch,
    holes: blast.holes.flatMap(crossing),
    limits: blast.limits && { ...blast.limits, dig_blocks: blast.limits.dig_blocks.filter(here) },
  };
}
