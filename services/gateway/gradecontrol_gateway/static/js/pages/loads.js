// The loads as they are routed, and those that reconciliation has flagged.

import { ask, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { blastLink, card, chip, choices, href, link, loadLink, pager, table, tag } from "../parts.js";
import { session } from "../session.js";

export function loadsPage({ blast, truck, view = "all" }, refresh) {
  const element = h(".reading.stack");
  const flagged = view === "flagged";
  const load = flagged ? pager("reconciliation/flagged-loads", {}, refresh) : pager("loads", { blast_id: blast, truck_id: truck }, refresh);
  const title = truck ? `Loads of truck ${truck}` : blast ? `Loads from ${blast}` : "Loads";
  const views = [["all", "All loads"], ["flagged", "Flagged loads"]];

  async function update() {
    const { items, buttons } = await load();
    show(
      element,
      h(
        ".row",
        choices("Show", views, !blast && !truck && view, (chosen) => location.assign(href("loads", { view: chosen }))),
        h("button.end", { onclick: () => find("truck", "Truck", (id) => href("loads", { truck: id })) }, "Find a truck"),
        h("button", { onclick: () => find("load", "Load id", (id) => href("load", { id })) }, "Find a load"),
      ),
      flagged
        ? card("Flagged loads", "Misrouted, never dumped or otherwise in doubt", flaggedTable(items), buttons)
        : card(title, "Open a load to see why it went where it did", loadTable(items, truck && `No truck named ${truck} has been loaded.`), buttons),
    );
  }

  return { element, update };
}

export const flagTags = (flagged) => flagged?.flags.map((flag) => [tag(format.words(flag), "warning"), " "]);

const truckLink = ({ truck_id: truck }) => (truck ? link(truck, "loads", { truck }) : format.NONE);

export function loadTable(loads, whenEmpty = "No truck has been loaded yet.") {
  const of = (cell) => (load) => cell(load.decision);
  const dumped = ({ decision, dump }) => {
    if (!dump) return h("span.quiet", "not reported");
    return dump.destination === decision.destination ? h("span.quiet", "as routed") : chip(dump.destination);
  };
  const columns = [
    ["Time", of((load) => format.dayAndClock(load.occurred_at))],
    ["Load", of((load) => loadLink(load.load_id))],
    ["Truck", of(truckLink)],
    ["From", of((load) => [blastLink(load.blast_id) ?? load.stockpile ?? "unknown", load.parts && h("small", ` +${load.parts.length - 1}`)])],
    ["Dig block", of((load) => load.dig_block_id ?? format.NONE), "minor"],
    ["Tonnes", of((load) => format.number(load.tonnes)), "number"],
    [format.gradeHeading(), of((load) => format.gradeNumber(load.grades[session.mainVariable])), "number"],
    ["Risk", of((load) => format.percent(load.misclassification)), "number.minor"],
    ["Sent to", of((load) => [chip(load.destination), (load.held || load.diverted_from) && h("small", ` ${format.words(load.reason)}`)])],
    ["Dumped", (load) => [dumped(load), " ", flagTags(load.flagged)]],
  ];
  return table(columns, loads, whenEmpty);
}

function flaggedTable(loads) {
  const place = (destination) => (destination ? chip(destination) : format.NONE);
  const columns = [
    ["Time", (load) => format.dayAndClock(load.at)],
    ["Load", (load) => (load.routed ? loadLink(load.load_id) : load.load_id)],
    ["Truck", truckLink],
    ["From", (load) => blastLink(load.blast_id) ?? load.stockpile ?? "unknown"],
    ["Sent to", (load) => place(load.routed)],
    ["Dumped at", (load) => place(load.dumped)],
    ["Flags", flagTags],
    ["Tonnes", (load) => format.number(load.tonnes), "number.minor"],
    ["Cost", (load) => format.money(load.cost, load.cost_unit ?? undefined), "number"],
  ];
  return table(columns, loads, "No load is flagged.");
}

function find(what, label, addressOf) {
  ask({
    title: `Find a ${what}`,
    content: field(label, h("input", { name: "id", required: true, maxlength: 200 })),
    confirm: "Find",
    submit: ({ id }) => location.assign(addressOf(id.trim())),
  });
}
