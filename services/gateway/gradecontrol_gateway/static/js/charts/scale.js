// Round numbers for axes, scale bars and colour ramps.

/** The largest of 1, 2 and 5 times a power of ten that is no more than `most`. */
export function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return [5, 2, 1].find((step) => step * power <= most * (1 + 1e-9)) * power;
}

/** Round values from at most `low` to at least `high`, with the decimals that they need. */
export function ticks(low, high, wanted = 4) {
  const step = roundStep((1.6 * (high - low || Math.abs(high) || 1)) / wanted);
  const first = Math.floor(low / step + 1e-9);
  const last = Math.max(Math.ceil(high / step - 1e-9), first + 1);
  const values = Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
  return { values, low: values[0], high: values.at(-1), decimals: Math.min(12, Math.max(0, -Math.floor(Math.log10(step)))) };
}
