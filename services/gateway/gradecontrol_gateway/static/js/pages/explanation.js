// Why did this truck go there?

import { action } from "../actions/order.js";
import { correctDump } from "../actions/plant.js";
import { get, path } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { bar, blastLink, card, chip, facts, limitsTag, link, table, tag } from "../parts.js";
import { colourOf } from "../session.js";
import { flagTags } from "./loads.js";

const ASSAYS_LISTED = 12;

export function explanationPage({ id }, refresh) {
  const element = h(".reading.stack");

  async function update() {
    const why = await get(path`loads/${id}/explanation`, { assays: ASSAYS_LISTED });
    show(element, verdictCard(why, refresh), h(".columns", h(".stack", profitCard(why), basisCard(why)), assaysCard(why)));
  }

  return { element, update };
}

function verdictCard({ decision, dump, flagged }, refresh) {
  const { easting, northing, blast_id: blast } = decision;
  return h(
    "section.card",
    h("header", h("h1", `Why did ${decision.truck_id ?? "this truck"} go to ${decision.destination}?`), h("small", decision.truck_id ? link("This truck's loads", "loads", { truck: decision.truck_id }) : link("All loads", "loads"))),
    h("p.verdict", `${format.sentence(decision.explanation)}.`),
    facts(
      ["Load", `${decision.load_id}, ${format.fullTime(decision.occurred_at)}`],
      ["Carried", format.rock(decision.tonnes, decision.grades)],
      ["From", [blastLink(blast) ?? decision.stockpile ?? "unknown", easting != null && `, at ${format.length(easting, 1)} E, ${format.length(northing, 1)} N`]],
      decision.parts && ["Mixed from", decision.parts.map((part) => h("p", `${format.percent(part.share)} from `, blastLink(part.blast_id), part.dig_block_id && `, dig block ${part.dig_block_id}`))],
      ["Dispatch code", decision.code],
      ["Dumped", [dump ? [chip(dump.destination), `, ${format.dayAndClock(dump.occurred_at)} `] : "not reported ", flagTags(flagged), action("Correct", () => correctDump({ decision, dump }, refresh))]],
      flagged?.cost != null && ["Cost of the misroute", format.money(flagged.cost, flagged.cost_unit ?? undefined)],
    ),
  );
}

function profitCard({ decision, profit_unit: unit }) {
  const rows = Object.entries(decision.profit).toReversed();
  const values = rows.map(([, profit]) => profit);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const columns = [
    ["Destination", ([name]) => [chip(name), " ", name === decision.destination && tag("chosen", "good")]],
    ["Above the worst", ([name, profit]) => bar([(profit - least) / (most - least), colourOf(name)])],
    ["For a tonne", ([, profit]) => format.rate(profit, unit), "number"],
    ["For the load", ([, profit]) => format.money(profit * decision.tonnes, unit), "number"],
  ];
  const risk = decision.misclassification;
  return card(
    "Expected profit",
    risk != null && `${format.percent(risk)} chance that another destination is better`,
    table(columns, rows, "The load's worth was not known."),
  );
}

function basisCard({ decision, limits, dig_block: block, estimate }) {
  const version = limits && link(limitsTag(limits), "map", { blast: limits.blast_id, version: limits.version });
  return card(
    "What it rested on",
    null,
    facts(
      ["Limits", limits ? [version, " ", limits.author && `${limits.author}: `, limits.reason] : "none"],
      block && ["Dig block", [`${block.dig_block_id}, `, chip(block.destination), `, ${format.rock(block.tonnes, block.grades)}`]],
      ["Estimate", estimate ? `v${estimate.version}, by ${format.words(estimate.method)} from ${format.count(estimate.sample_count, "assay")}` : "none"],
      ["Site model", decision.model_version && `v${decision.model_version}`],
    ),
  );
}

function assaysCard({ assays, assay_count: all, later_assays: later }) {
  const since = ({ grades_now: now }) => now && tag(Object.keys(now).length ? `now ${format.grades(now)}` : "since withdrawn", "warning");
  const columns = [
    ["Hole", ({ sample }) => sample.hole_id],
    ["Blast", ({ sample }) => sample.blast_id ?? "none: RC"],
    ["Distance", ({ distance }) => format.length(distance, 1), "number"],
    ["Assay then", (evidence) => [since(evidence), " ", format.grades(evidence.sample.grades)], "number"],
  ];
  const aside = all > 0 && `${assays.length} of ${format.number(all)}${later ? `; ${later} more arrived later` : ""}`;
  return card("Nearest assays", aside, table(columns, assays, "No assay stood behind this decision."));
}
