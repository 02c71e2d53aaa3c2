// The laboratory's standards, blanks and duplicates.

import { get } from "../api.js";
import { controlChart, pairChart } from "../charts/controls.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { card, empty, link, table, tag } from "../parts.js";

const CONTROLS_SHOWN = 400;

export async function qualityView({ batch }) {
  const { items } = await get("controls", { limit: CONTROLS_SHOWN });
  if (!items.length) return card("QA/QC", null, empty("No standard, blank or duplicate has been reported yet."));
  const results = items.toReversed().flatMap((control) => Object.entries(control.results).map(([variable, result]) => ({ ...control, ...result, variable })));
  const series = Map.groupBy(results, ({ kind, standard, variable }) => `${format.sentence(kind)}${standard ? ` ${standard}` : "s"}: ${variable}`);
  const chart = ([title, points]) => {
    const failed = points.filter(({ passed }) => passed === false).length;
    const verdict = points.every(({ passed }) => passed == null) ? tag("not checked", "warning") : tag(`${failed} of ${points.length} failed`, failed ? "critical" : "good");
    return card(title, verdict, (points[0].kind === "duplicate" ? pairChart : controlChart)(points, batch));
  };
  return [h(".columns.fill", [...series].sort(([a], [b]) => b.localeCompare(a)).map(chart)), batchesCard(results, batch)];
}

function batchesCard(results, chosen) {
  const batches = [...Map.groupBy(results.toReversed(), ({ batch_id: id }) => id)].map(([id, all]) => ({ id, all, failed: all.filter(({ passed }) => passed === false) }));
  const failure = ({ kind, sample_id: sample, variable, grade, expected, high }) =>
    h("p", `${format.sentence(kind)} ${sample} gave ${format.grade(grade, variable)} ${variable}, against ${expected == null ? `at most ${format.grade(high, variable)}` : format.grade(expected, variable)}`);
  const verdict = ({ all, failed }) => (failed.length ? tag("failed", "critical") : all.some(({ passed }) => passed) ? tag("passed", "good") : tag("not checked", "warning"));
  const columns = [
    ["Batch", ({ id }) => link(id, "assays", { view: "quality", batch: id })],
    ["Reported", ({ all }) => format.dayAndClock(all[0].occurred_at), "minor"],
    ["Checks", ({ all }) => all.length, "number"],
    ["Result", verdict],
    ["Failures", ({ failed }) => failed.map(failure), "prose"],
  ];
  const failedFirst = batches.toSorted((a, b) => Boolean(b.failed.length) - Boolean(a.failed.length));
  return card("Batches", "A failed batch's assays stay in use until they are revised or withdrawn", table(columns, failedFirst, "", ({ id }) => id === chosen));
}
