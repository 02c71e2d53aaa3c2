// From model to mill: a table whose bars run on from one another, in tonnes, metal and money.

import { h } from "../dom.js";
import * as format from "../format.js";

/** Each of `steps` is a total, or a change from the total above it. */
export function waterfall(steps, variable) {
  const units = [...new Set(steps.flatMap((step) => Object.keys(step.money)))];
  const measures = [
    ["Dry tonnes", (step) => step.tonnes, format.tonnes, ""],
    ["Metal", (step) => step.metal[variable], (value) => format.metal(value, variable), ""],
    ...units.map((unit) => ["Worth over dumping", (step) => step.money[unit] ?? 0, (value) => format.money(value, unit), "minor"]),
  ];
  const columns = measures.map((measure) => cells(steps, ...measure.slice(1)));
  const heading = h("tr", h("th", { scope: "col" }, "Step"), measures.map(([name, , , kind]) => h(`th.${kind}`, { scope: "col", colspan: 2 }, name)));
  const line = (step, index) => h(`tr.${step.kind}`, h("td.wrap", step.label), columns.map((column) => column[index]));
  return h(".scroll", h("table.waterfall", h("thead", heading), h("tbody", steps.map(line))));
}

function cells(steps, pick, words, kind) {
  let level = 0;
  const bars = steps.map((step) => {
    const [size, start] = [pick(step), step.kind === "total" ? 0 : level];
    level = start + (size ?? 0);
    return { size, low: Math.min(start, level), tone: step.kind === "total" ? "total" : size > 0 ? "gain" : "loss" };
  });
  const left = Math.min(0, ...bars.map((bar) => bar.low));
  const width = Math.max(...bars.map((bar) => bar.low + Math.abs(bar.size ?? 0))) - left || 1;
  const share = (value) => `${(100 * value) / width}%`;
  return bars.map(({ size, low, tone }) => [
    h(`td.track.${kind}`, Boolean(size) && h(`span.${tone}`, { "--start": share(low - left), "--size": share(Math.abs(size)) })),
    h(`td.number.${kind}`, tone === "gain" && "+", words(size)),
  ]);
}
