// Why did this truck go there?

import { get, path } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { bar, blastLink, card, chip, facts, limitsTag, link, table, tag } from "../parts.js";
import { colourOf } from "../session.js";
import { flagTags } from "./loads.js";

const ASSAYS_LISTED = 12;

export function explanationPage({ id }) {
  const element = h(".reading.stack");

  async function update() {
    const why = await get(path`loads/${id}/explanation`, { assays: ASSAYS_LISTED });
    show(element, verdictCard(why), h(".columns", h(".stack", profitCard(why), basisCard(why)), assaysCard(why)));
  }

  return { element, update };
}

function verdictCard({ decision, dump, flagged }) {
  const { easting, northing, blast_id: blast } = decision;
  return h(
    "section.card",
    h("header", h("h1", `Why did ${decision.truck_id ?? "this truck"} go to ${decision.destination}?`), h("small", link("All loads", "loads"))),
    h("p.verdict", `${format.sentence(decision.explanation)}.`),
    facts(
      ["Load", `${decision.load_id}, ${format.fullTime(decision.occurred_at)}`],
      ["Carried", `${format.tonnes(decision.tonnes)} at ${Object.keys(decision.grades).length ? format.grades(decision.grades) : "an unknown grade"}`],
      ["From", [blastLink(blast) ?? decision.stockpile ?? "unknown", easting != null && `, at ${format.length(easting, 1)} E, ${format.length(northing, 1)} N`]],
      ["Dispatch code", decision.code],
      ["Dumped", [dump ? [chip(dump.destination), `, ${format.dayAndClock(dump.occurred_at)} `] : "not reported ", flagTags(flagged)]],
      flagged?.cost != null && ["Cost of the misroute", format.money(flagged.cost)],
    ),
  );
}

function profitCard({ decision }) {
  const rows = Object.entries(decision.profit).toReversed();
  const values = rows.map(([, profit]) => profit);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const columns = [
    ["Destination", ([name]) => [chip(name), " ", name === decision.destination && tag("chosen", "good")]],
    ["Above the worst", ([name, profit]) => bar([(profit - least) / (most - least), colourOf(name)])],
    ["For a tonne", ([, profit]) => format.rate(profit), "number"],
    ["For the load", ([, profit]) => format.money(profit * decision.tonnes), "number"],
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
      block && ["Dig block", [`${block.dig_block_id}, `, chip(block.destination), `, ${format.tonnes(block.tonnes)} at ${format.grades(block.grades)}`]],
      ["Estimate", estimate ? `v${estimate.version}, by ${format.words(estimate.method)} from ${format.count(estimate.sample_count, "assay")}` : "none"],
      ["Site model", decision.model_version && `v${decision.model_version}`],
    ),
  );
}

function assaysCard({ assays, assay_count: all, later_assays: later }) {
  const since = ({ grades_now: now }) => now && tag(Object.keys(now).length ? `now ${format.grades(now)}` : "since withdrawn", "warning");
  const columns = [
    ["Hole", ({ sample }) => sample.hole_id],
    ["Blast", ({ sample }) => sample.blast_id],
    ["Distance", ({ distance }) => format.length(distance, 1), "number"],
    ["Assay then", (evidence) => [since(evidence), " ", format.grades(evidence.sample.grades)], "number"],
  ];
  const aside = all > 0 && `${assays.length} of ${format.number(all)}${later ? `; ${later} more arrived later` : ""}`;
  return card("Nearest assays", aside, table(columns, assays, "No assay stood behind this decision."));
}
