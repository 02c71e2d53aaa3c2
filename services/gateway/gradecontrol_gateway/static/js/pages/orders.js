// What a geologist does with limits: approve them, override a dig block, export them.

import { download, path, post } from "../api.js";
import { ask, askSigned, explain, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { chip, facts, href } from "../parts.js";
import { destinationsWith } from "../session.js";

const EXPORTS = {
  pdf: "Printable dig plan (PDF)",
  dxf: "DXF",
  str: "Surpac string",
  geojson: "GeoJSON",
  csv: "Stake-out points (CSV)",
};

const reasonField = (label, required) => field(label, h("textarea", { name: "reason", required, maxlength: 2000 }));

function showLatest(limits, refresh) {
  location.assign(href("map", { blast: limits.blast_id }));
  refresh();
}

export function approve(summary, limits, refresh) {
  const { blast_id: blast, version } = limits;
  const tallies = summary.limits.destinations;
  const line = (name) => tallies[name] && [chip(name), `${format.tonnes(tallies[name].tonnes)} at ${format.grades(tallies[name].grades)}`];
  askSigned({
    title: `Approve v${version} of ${blast}`,
    content: [
      h("p.quiet", "Trucks follow these limits from the next load on."),
      facts(...destinationsWith(Object.keys(tallies)).map(line)),
      reasonField("Note (optional)", false),
    ],
    confirm: "Approve",
    async submit(values) {
      await post(path`blasts/${blast}/approvals`, { ...values, version });
      showLatest(limits, refresh);
    },
  });
}

/** The change cannot be confirmed until its cost is on the screen. */
export function override(limits, block, refresh) {
  const { blast_id: blast, version } = limits;
  const others = destinationsWith().filter((name) => name !== block.destination);
  const picker = h("select", { name: "destination", onchange: price }, others.map((name) => h("option", { value: name }, name)));
  const output = h("output", { "aria-label": "Cost" });
  const proposal = (destination) => ({ version, edits: [{ dig_block_id: block.dig_block_id, destination }] });
  const { button } = askSigned({
    title: `Change dig block ${block.dig_block_id} of ${blast}`,
    content: [
      facts(["Now goes to", chip(block.destination)], ["Holds", `${format.tonnes(block.tonnes)} at ${format.grades(block.grades)}`]),
      field("New destination", picker),
      output,
      reasonField("Reason", true),
    ],
    confirm: "Change destination",
    async submit({ destination, ...values }) {
      await post(path`blasts/${blast}/edits`, { ...values, ...proposal(destination) });
      showLatest(limits, refresh);
    },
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

function describeCost({ cost, tonnes_changed: tonnes, width_held: width }, limits) {
  return [
    h("p", h(cost > 0 ? "strong.warning" : "strong.good", `${cost < 0 ? "Gains" : "Costs"} ${format.money(Math.abs(cost))}`), " of expected profit"),
    h("p.quiet", `${format.tonnes(tonnes)} change destination. Dug ground stays as it is.`),
    width < limits.width_held - 0.005 && h("p.warning", `Only ${format.percent(width)} of the blast keeps the mining width.`),
    limits.status === "draft" && h("p.warning", "This also releases the draft to the trucks."),
  ];
}

export function exportLimits({ blast_id: blast, version, status }) {
  const options = Object.entries(EXPORTS).map(([value, name]) => h("option", { value }, name));
  ask({
    title: `Export v${version} of ${blast}`,
    content: [status === "draft" && h("p.warning", "This is a draft."), field("Format", h("select", { name: "kind" }, options))],
    confirm: "Download",
    submit: ({ kind }) => download(path`blasts/${blast}/limits/${version}/exports/${kind}`),
  });
}
