// A blast's holes and what is doubtful about them, the laboratory's controls, and assays that wait.

import { assign, discard, withdraw } from "../actions/assays.js";
import { action } from "../actions/order.js";
import { get, getAll, path } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { blastLink, card, choices, empty, href, link, select, table, tag } from "../parts.js";
import { session } from "../session.js";
import { qualityView } from "./quality.js";

const VIEWS = [["holes", "Holes"], ["quality", "QA/QC"], ["waiting", "Waiting"]];
const FLAGS = {
  missing: ["no assay", "quiet"],
  outlier: ["outlier", "warning"],
  conflict: ["two results", "warning"],
  failed_batch: ["failed batch", "critical"],
};

export const isAssayed = (hole) => Object.keys(hole.grades).length > 0;

/** By hole: the kinds of doubt about it. */
export function flagsOf(doubts) {
  const flags = new Map();
  for (const { kind, hole_ids: holes } of doubts) for (const hole of holes) flags.set(hole, [...(flags.get(hole) ?? []), kind]);
  return flags;
}

export const flagTag = (kind) => [tag(...FLAGS[kind]), " "];

export function assaysPage(parameters, refresh) {
  const view = VIEWS.some(([name]) => name === parameters.view) ? parameters.view : "holes";
  const element = h(".reading.stack");
  const read = { holes: holesView, quality: qualityView, waiting: waitingView }[view];
  const tabs = () => choices("Show", VIEWS, view, (chosen) => location.assign(href("assays", { view: chosen, blast: parameters.blast })));
  return { element, update: async () => show(element, tabs(), await read(parameters, refresh)) };
}

async function holesView({ blast: wanted, only = "all" }, refresh) {
  const open = await getAll("blasts", { open: true });
  const blast = wanted ?? open.toSorted((a, b) => b.designed_at.localeCompare(a.designed_at))[0]?.blast_id;
  if (!blast) return card("Holes", null, empty("No blast is open. Choose a closed one on the map."));
  const [{ holes }, doubts] = await Promise.all([get(path`blasts/${blast}/holes`), get(path`blasts/${blast}/doubts`)]);
  const flags = flagsOf(doubts);
  const filters = [
    ["all", "All", holes],
    ["doubtful", "Doubtful", holes.filter((hole) => flags.has(hole.hole_id))],
    ...Object.entries(FLAGS).map(([kind, [name]]) => [kind, format.sentence(name), holes.filter((hole) => flags.get(hole.hole_id)?.includes(kind))]),
  ];
  const shown = (filters.find(([name]) => name === only) ?? filters[0])[2];
  const offered = filters.filter(([name, , some]) => some.length || name === only).map(([name, text, some]) => [name, `${text} (${some.length})`]);
  const names = [...new Set([blast, ...open.map(({ blast_id: id }) => id)])].sort();
  const go = (changes) => location.assign(href("assays", { blast, only, ...changes }));
  const ids = (some) => some.map(({ hole_id: id }) => id);
  const controls = h(
    ".row",
    select("Blast", names.map((name) => [name, `Blast ${name}`]), blast, (chosen) => go({ blast: chosen })),
    choices("Holes to list", offered, only, (chosen) => go({ only: chosen })),
    only === "failed_batch" && shown.length > 0 && h(".end", action(`Withdraw these ${shown.length}`, () => withdraw(blast, ids(shown), refresh))),
  );
  const doubtfulFirst = shown.toSorted((a, b) => flags.has(b.hole_id) - flags.has(a.hole_id) || a.hole_id.localeCompare(b.hole_id, "en", { numeric: true }));
  return card("Holes", ["On the map: ", blastLink(blast)], controls, table(holeColumns(blast, holes, flags, refresh), doubtfulFirst, "There is no such hole."));
}

function holeColumns(blast, holes, flags, refresh) {
  const ifAny = (heading, name, kind) => holes.some((hole) => hole[name]) && [heading, (hole) => hole[name] ?? format.NONE, kind];
  const batch = ({ batch_id: id }) => (id ? link(id, "assays", { view: "quality", batch: id }) : format.NONE);
  const button = (hole) => isAssayed(hole) && action("Withdraw", () => withdraw(blast, [hole.hole_id], refresh), { label: `Withdraw ${hole.hole_id}` });
  return [
    ["Hole", (hole) => hole.hole_id],
    ifAny("Sample", "sample_id"),
    ifAny("Domain", "domain", "minor"),
    ["Easting", (hole) => format.number(hole.easting, 1), "number.minor"],
    ["Northing", (hole) => format.number(hole.northing, 1), "number.minor"],
    ...Object.keys(session.site.variables).map((name) => [format.gradeHeading(name), (hole) => format.gradeNumber(hole.grades[name], name), "number"]),
    holes.some((hole) => hole.batch_id) && ["Batch", batch],
    ["Doubts", (hole) => flags.get(hole.hole_id)?.map(flagTag)],
    session.mayChange && ["", button, "number"],
  ];
}

async function waitingView(_, refresh) {
  const { items, next } = await get("waiting", { limit: 500 });
  const isAssay = ({ event }) => event.type === "assay.reported";
  const buttons = (one) => [
    isAssay(one) && action("Assign", () => assign(one, refresh), { label: `Assign ${one.awaits}` }),
    " ",
    action("Discard", () => discard([one], refresh), { label: `Discard ${one.awaits}` }),
  ];
  const columns = [
    ["Waits for", ({ awaits }) => awaits],
    ["Holds", (one) => (isAssay(one) ? format.grades(one.event.grades) : one.event.type), "prose"],
    ["Batch", ({ event }) => event.batch_id ?? format.NONE, "minor"],
    ["Since", ({ since }) => format.dayAndClock(since)],
    session.mayChange && ["", buttons, "number"],
  ];
  return card(
    "Waiting assays",
    "Each is taken as soon as its hole or blast arrives",
    table(columns, items, "Nothing waits."),
    items.length > 1 && h(".row", next && h("small", "More wait behind these."), h(".end", action(`Discard these ${items.length}`, () => discard(items, refresh)))),
  );
}
