// Blasts in a list, and one blast in full: its state, dig blocks, exports and versions.

import { h } from "../dom.js";
import * as format from "../format.js";
import { bar, blastLink, card, chip, destinationBar, empty, facts, limitsTag, link, table, tag } from "../parts.js";
import { destinationsWith, session } from "../session.js";
import { approve, exportLimits, override } from "./orders.js";

const dugShare = (summary) => format.totalTonnes(summary.routed) / (summary.estimate?.tonnes || Infinity);

export function blastTable(summaries, whenEmpty) {
  const progress = (summary) => {
    const digging = Object.keys(summary.routed).length > 0;
    const text = digging ? `${format.percent(dugShare(summary))} dug` : `${summary.assayed_holes} of ${summary.holes} assayed`;
    const filled = digging
      ? destinationBar(summary.routed, summary.estimate?.tonnes)
      : bar([summary.assayed_holes / summary.holes, "var(--good)"]);
    return [h("small", text), filled];
  };
  const columns = [
    ["Blast", (summary) => [blastLink(summary.blast_id), h("small.below", summary.status)]],
    ["Progress", progress],
    ["Limits", (summary) => limitsTag(summary.limits), "number"],
  ];
  return table(columns, summaries, whenEmpty);
}

export function blastPanel({ summary, limits }, { versions, digBlock, choose, refresh }) {
  return [
    summaryCard(summary),
    limits
      ? limitsCard(summary, limits, { digBlock, choose, refresh })
      : card("Dig limits", null, empty("There are no limits until enough holes are assayed. Loads are held meanwhile.")),
    versions.length > 0 && versionsCard(summary, versions, limits),
  ];
}

function summaryCard(summary) {
  const { blast_id: blast, pit, bench, estimate } = summary;
  const loads = format.sum(Object.values(summary.routed).map((tally) => tally.count));
  return h(
    "section.card",
    { "aria-label": "Blast" },
    h("header", h("h1", blast, " ", tag(summary.status)), h("small", link("Whole bench", "map", { pit, bench }))),
    facts(
      ["Holes", `${summary.assayed_holes} of ${summary.holes} assayed`],
      estimate && ["Estimate", `${format.tonnes(estimate.tonnes)} at ${format.grades(estimate.grades)}`],
      loads > 0 && ["Dug", [`${format.percent(dugShare(summary))} in `, link(format.count(loads, "load"), "loads", { blast })]],
      summary.fired_at && ["Fired", format.dayAndClock(summary.fired_at)],
    ),
  );
}

function limitsCard(summary, limits, { digBlock, choose, refresh }) {
  const inForce = summary.limits_in_force;
  const isLatest = limits.version === summary.limits.version;
  const changeable = session.mayChange && summary.status !== "closed" && (isLatest || limits.version === inForce?.version);
  const following = inForce ? `Trucks follow v${inForce.version}.` : "Loads are held until limits are approved.";
  const rank = destinationsWith(limits.dig_blocks.map((block) => block.destination));
  const blocks = limits.dig_blocks.toSorted((a, b) => rank.indexOf(a.destination) - rank.indexOf(b.destination) || b.tonnes - a.tonnes);
  const edit = (block) => {
    choose(block.dig_block_id);
    override(limits, block, refresh);
  };
  const chosen = blocks.find((block) => block.dig_block_id === digBlock);
  const columns = [
    ["Block", (block) => h("button", { onclick: () => choose(block.dig_block_id), title: "Show on the map" }, block.dig_block_id)],
    ["Goes to", (block) => chip(block.destination)],
    ["Tonnes", (block) => format.number(block.tonnes), "number"],
    [format.gradeHeading(), (block) => format.gradeNumber(block.held ? null : block.grades[session.mainVariable]), "number"],
    changeable && ["", (block) => h("button", { onclick: () => edit(block), "aria-label": `Change ${block.dig_block_id}` }, "Change"), "number"],
  ];
  return card(
    "Dig limits",
    limitsTag(limits),
    limits.version !== inForce?.version && summary.status !== "closed" && h("p.warning", `These limits are not in force. ${following}`),
    facts(["Expected profit", format.money(limits.expected_profit)]),
    h(
      ".row",
      changeable && limits.status === "draft" && h("button.primary", { onclick: () => approve(summary, limits, refresh) }, "Approve"),
      h("button", { onclick: () => exportLimits(limits) }, "Export"),
      changeable && chosen && h("button", { onclick: () => edit(chosen) }, `Change destination of ${digBlock}`),
      !isLatest && link("Show the latest", "map", { blast: summary.blast_id }),
    ),
    table(columns, blocks, "There are no dig blocks.", (block) => block === chosen),
  );
}

function versionsCard(summary, versions, shown) {
  const matters = (limits, index) => index === 0 || limits.author || limits.lines_version === limits.version;
  const story = (limits) => [
    limits.author && h("strong", `${limits.author}: `),
    limits.reason,
    limits.edit_cost != null && ` (cost ${format.money(limits.edit_cost)})`,
    h("small.below", format.dayAndClock(limits.occurred_at)),
  ];
  const columns = [
    ["Version", (limits) => link(limitsTag(limits), "map", { blast: summary.blast_id, version: limits.version })],
    ["Why", story, "prose"],
  ];
  return card("History", null, table(columns, versions.filter(matters), "", (limits) => limits.version === shown?.version));
}
