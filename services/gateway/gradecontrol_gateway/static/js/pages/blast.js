// Blasts in a list, and one blast in full: its state, dig blocks, exports and versions.

import { withdraw } from "../actions/assays.js";
import { close, dugShare, fire, reopen, settleMonitors } from "../actions/blast.js";
import { approve, exportLimits, override, setStaked } from "../actions/limits.js";
import { action } from "../actions/order.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { flitchCount } from "../map/flitches.js";
import { bar, blastLink, card, chip, destinationBar, empty, facts, href, limitsTag, link, table, tag } from "../parts.js";
import { destinationsWith, session } from "../session.js";
import { flagsOf, flagTag, isAssayed } from "./assays.js";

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
    ["Blast", (summary) => [blastLink(summary.blast_id), h("small.below", summary.status)], "wrap"],
    ["Progress", progress, "wrap"],
    ["Limits", (summary) => limitsTag(summary.limits), "number"],
  ];
  return table(columns, summaries, whenEmpty);
}

/** `blast` is as one flitch shows it. */
export function blastPanel(blast, { versions, doubts, look, change, refresh }) {
  const { summary, limits } = blast;
  const hole = blast.holes.find(({ hole_id: id }) => id === look.hole);
  return [
    summaryCard(summary, limits, refresh),
    h("div", { hidden: !hole }, hole && holeCard(summary, hole, flagsOf(doubts), refresh)),
    limits
      ? limitsCard(blast, look.digBlock, (digBlock) => change({ digBlock }), refresh)
      : card("Dig limits", null, empty("There are no limits until enough holes are assayed. Loads are held meanwhile.")),
    summary.status !== "closed" && doubts.length > 0 && card("Still doubtful", null, h("ul.review", doubts.map(({ text }) => h("li", text)))),
    versions.length > 0 && versionsCard(summary, versions, limits),
  ];
}

const isChangeable = (summary, limits) =>
  summary.status !== "closed" && [summary.limits, summary.limits_in_force].some((current) => current && current.version === limits?.version);

function summaryCard(summary, limits, refresh) {
  const { blast_id: blast, pit, bench, estimate, status } = summary;
  const loads = format.sum(Object.values(summary.routed).map((tally) => tally.count));
  const changeable = isChangeable(summary, limits);
  return h(
    "section.card",
    { "aria-label": "Blast" },
    h(
      "header",
      h("h1", blast, " ", tag(status)),
      h(
        ".row",
        status === "designed" && action("Fire", () => fire(summary, refresh)),
        status === "closed" ? action("Reopen", () => reopen(summary, refresh)) : action("Close", () => close(summary, refresh)),
      ),
    ),
    h(
      ".row",
      changeable && limits.status === "draft" && action("Approve", () => approve(limits, refresh), { primary: true }),
      changeable && action("Edit lines", () => location.assign(href("map", { blast, version: limits.version, edit: 1 }))),
      changeable && limits.status !== "draft" && action(limits.staked ? "Lift the stakes" : "Mark as staked", () => setStaked(limits, !limits.staked, refresh)),
      limits && h("button", { onclick: () => exportLimits(limits) }, "Export"),
      Object.keys(summary.queried_monitors).length > 0 && action("Settle monitors", () => settleMonitors(summary, refresh)),
    ),
    facts(
      ["Bench", link(bench, "map", { pit, bench })],
      ["Holes", link(`${summary.assayed_holes} of ${summary.holes} assayed`, "assays", { blast })],
      estimate && ["Estimate", format.rock(estimate.tonnes, estimate.grades)],
      summary.fired_at && ["Fired", `${format.dayAndClock(summary.fired_at)}, ${movement(summary, limits)}`],
      loads > 0 && ["Dug", [`${format.percent(dugShare(summary))} in `, link(format.count(loads, "load"), "loads", { blast })]],
    ),
  );
}

function movement({ movement: monitors }, limits) {
  if (monitors.length) return `with ${format.count(monitors.length, "monitor")}`;
  return limits?.movement_model?.predicted ? "movement predicted" : "without monitors";
}

function holeCard({ blast_id: blast }, hole, flags, refresh) {
  return card(
    `Hole ${hole.hole_id}`,
    flags.get(hole.hole_id)?.map(flagTag),
    h(".row", format.grades(hole.grades), hole.batch_id && h("small", `batch ${hole.batch_id}`), isAssayed(hole) && h(".end", action("Withdraw", () => withdraw(blast, [hole.hole_id], refresh)))),
  );
}

function limitsCard({ summary, limits, flitch }, digBlock, choose, refresh) {
  const inForce = summary.limits_in_force;
  const following = inForce ? `Trucks follow v${inForce.version}.` : "Loads are held until limits are approved.";
  const rank = destinationsWith(limits.dig_blocks.map((block) => block.destination));
  const blocks = limits.dig_blocks.toSorted((a, b) => rank.indexOf(a.destination) - rank.indexOf(b.destination) || b.tonnes - a.tonnes);
  const edit = (block) => {
    choose(block.dig_block_id);
    override(limits, block, refresh);
  };
  const chosen = blocks.find((block) => block.dig_block_id === digBlock);
  const planned = (name, field) =>
    blocks.some((block) => block[field] != null) && [
      name,
      [format.tonnes(format.sum(blocks.map((block) => block[field] ?? 0))), chosen && h("small", `, ${format.tonnes(chosen[field])} in ${digBlock}`)],
    ];
  const columns = [
    ["Block", (block) => h("button", { onclick: () => choose(block.dig_block_id), title: "Show on the map" }, block.dig_block_id)],
    ["Goes to", (block) => chip(block.destination)],
    ["Tonnes", (block) => format.number(block.tonnes), "number"],
    [format.gradeHeading(), (block) => format.gradeNumber(block.held ? null : block.grades[session.mainVariable]), "number"],
    session.mayChange && isChangeable(summary, limits) && ["", (block) => action("Change", () => edit(block), { label: `Change ${block.dig_block_id}` }), "number"],
  ];
  return card(
    "Dig limits",
    [flitchCount(summary) > 1 && `flitch ${flitch} `, limits.staked && [tag("staked", "good"), " "], limitsTag(limits)],
    limits.version !== inForce?.version && summary.status !== "closed" && h("p.warning", `These limits are not in force. ${following}`),
    limits.version !== summary.limits.version && link("Show the latest", "map", { blast: summary.blast_id }),
    facts(
      ["Expected profit", format.money(limits.expected_profit)],
      planned("Planned dilution", "dilution_tonnes"),
      planned("Planned ore loss", "ore_loss_tonnes"),
    ),
    table(columns, blocks, "There are no dig blocks.", (block) => block.dig_block_id === digBlock),
  );
}

function versionsCard(summary, versions, shown) {
  const inForce = summary.limits_in_force;
  const isFollowed = (limits) => limits.version === inForce?.version;
  const listed = inForce && !versions.some(isFollowed) ? [...versions, inForce] : versions;
  const matters = (limits, index) => index === 0 || isFollowed(limits) || limits.author || limits.lines_version === limits.version;
  const story = (limits) => [
    limits.author && h("strong", `${limits.author}: `),
    limits.reason,
    limits.edit_cost != null && ` (cost ${format.money(limits.edit_cost)})`,
    limits.gain > 0 && ` (gain ${format.money(limits.gain)})`,
    h("small.below", format.dayAndClock(limits.occurred_at), isFollowed(limits) && summary.status !== "closed" && h("span.good", " · trucks follow this")),
  ];
  const columns = [
    ["Version", (limits) => link(limitsTag(limits), "map", { blast: summary.blast_id, version: limits.version })],
    ["Why", story, "prose"],
  ];
  return card("History", null, table(columns, listed.filter(matters), "", (limits) => limits.version === shown?.version));
}
