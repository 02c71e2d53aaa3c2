// What a geologist does with limits: approve them, override a dig block, save edits, export them.

import { download, get, path, post } from "../api.js";
import { ask, explain, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { chip, facts, href, link } from "../parts.js";
import { destinationsWith } from "../session.js";
import { notify, optionsOf, order, reasonField } from "./order.js";

const EXPORTS = {
  pdf: "Printable dig plan (PDF)",
  dxf: "DXF",
  str: "Surpac string",
  geojson: "GeoJSON",
  csv: "Stake-out points (CSV)",
};

const released = (refresh) => (limits) => {
  notify(`Trucks now follow v${limits.version} of ${limits.blast_id}`);
  location.assign(href("map", { blast: limits.blast_id }));
  refresh();
};

/** The draft cannot be confirmed until its doubts and changes are on the screen. */
export async function approve({ blast_id: blast, version }, refresh) {
  const review = h(".stack", h("p.quiet", "Checking the draft…"));
  const { button } = order({
    title: `Approve v${version} of ${blast}`,
    content: [review, reasonField("Note (optional)", false)],
    confirm: "Approve",
    route: path`blasts/${blast}/approvals`,
    body: (values) => ({ ...values, version }),
    done: released(refresh),
  });
  button.disabled = true;
  try {
    show(review, describeReview(await get(path`blasts/${blast}/limits/${version}/review`)));
    button.disabled = false;
  } catch (error) {
    show(review, h("p.critical", explain(error)));
  }
}

function describeReview({ limits, doubts, since, causes, moves }) {
  const section = (title, ...content) => h("section.review", { "aria-label": title }, h("h3", title), content);
  const doubt = ({ text, hole_ids: holes }) =>
    h("li.warning", text, " ", holes.length > 0 && link("Show the holes", "assays", { blast: limits.blast_id, only: "doubtful" }));
  const move = ({ before, after, tonnes }) => h("li.row", h("strong", format.tonnes(tonnes)), "from", chip(before), "to", chip(after));
  const tallies = limits.destinations;
  const line = (name) => tallies[name] && [chip(name), format.rock(tallies[name].tonnes, tallies[name].grades)];
  const changes = since && [causes.map((text) => h("li", text)), moves.length ? moves.map(move) : h("li", "No rock changes destination.")];
  return [
    section("Still doubtful", doubts.length ? h("ul", doubts.map(doubt)) : h("p.good", "Nothing: every hole is assayed, and no check has failed.")),
    since ? section(`Changed since v${since.version}`, h("ul", changes)) : h("p.quiet", "This is the blast's first release."),
    section("Trucks will follow", facts(...destinationsWith(Object.keys(tallies)).map(line))),
  ];
}

/** The change cannot be confirmed until its cost is on the screen. */
export function override(limits, block, refresh) {
  const { blast_id: blast, version } = limits;
  const others = destinationsWith().filter((name) => name !== block.destination);
  const picker = h("select", { name: "destination", onchange: price }, optionsOf(others.map((name) => [name, name])));
  const output = h("output", { "aria-label": "Cost" });
  const proposal = (destination) => ({ version, edits: [{ dig_block_id: block.dig_block_id, destination }] });
  const { button } = order({
    title: `Change dig block ${block.dig_block_id} of ${blast}`,
    content: [
      facts(["Now goes to", chip(block.destination)], ["Holds", format.rock(block.tonnes, !block.held && block.grades)]),
      field("New destination", picker),
      output,
      reasonField(),
    ],
    confirm: "Change destination",
    route: path`blasts/${blast}/edits`,
    body: ({ destination, ...values }) => ({ ...values, ...proposal(destination) }),
    done: released(refresh),
  });

  async function price() {
    const destination = picker.value;
    button.disabled = true;
    show(output, h("p.quiet", "Working out the cost…"));
    const outcome = await post(path`blasts/${blast}/edits/cost`, proposal(destination)).catch((error) => error);
    if (destination !== picker.value) return;
    button.disabled = outcome instanceof Error;
    show(output, outcome instanceof Error ? h("p.critical", explain(outcome)) : describeCost(outcome, limits));
  }

  price();
}

export function setStaked({ blast_id: blast, version }, staked, refresh) {
  order({
    title: staked ? `Mark v${version} of ${blast} as staked` : `Lift the stakes of ${blast}`,
    content: h("p.quiet", staked ? "From now on, new lines wait for approval." : "New lines are released as the site file says."),
    confirm: staked ? "Mark as staked" : "Lift the stakes",
    route: path`blasts/${blast}/stakes`,
    body: (values) => ({ ...values, version, staked }),
    done: released(refresh),
  });
}

export function saveEdits(limits, preview, refresh) {
  const { blast_id: blast, version } = limits;
  order({
    title: `Release the edited lines of ${blast}`,
    content: [h("output", { "aria-label": "Cost" }, describeCost(preview, limits)), reasonField()],
    confirm: "Release",
    route: path`blasts/${blast}/edits`,
    body: (values) => ({ ...values, version, edits: preview.edits }),
    done: released(refresh),
  });
}

export function describeCost({ cost, tonnes_changed: tonnes, width_held: width }, limits) {
  const narrower = width < limits.width_held - 0.001;
  return [
    h("p", h(cost > 0 ? "strong.warning" : "strong.good", `${cost < 0 ? "Gains" : "Costs"} ${format.money(Math.abs(cost))}`), " of expected profit"),
    h("p.quiet", `${format.tonnes(tonnes)} of undug rock change destination.`),
    h(narrower ? "p.warning" : "p.quiet", `${format.percent(width, 1)} of the blast has the full mining width.`),
    limits.status === "draft" && h("p.warning", "This also releases the draft to the trucks."),
  ];
}

export function exportLimits({ blast_id: blast, version, status }) {
  ask({
    title: `Export v${version} of ${blast}`,
    content: [status === "draft" && h("p.warning", "This is a draft."), field("Format", h("select", { name: "kind" }, optionsOf(Object.entries(EXPORTS))))],
    confirm: "Download",
    submit: ({ kind }) => download(path`blasts/${blast}/limits/${version}/exports/${kind}`),
  });
}
