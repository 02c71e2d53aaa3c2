// Uploading files, the imports so far, and the events that were rejected.

import { get, path, post } from "../api.js";
import { ask, askSigned, explain } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, pager, table, tag } from "../parts.js";
import { session } from "../session.js";
import { effects, uploadCard } from "./upload.js";

const NOUNS = {
  "assay.reported": "result",
  "blast.designed": "design",
  "blast.fired": "firing",
  "domains.mapped": "bench map",
  "holes.drilled": "hole list",
  "mill.reported": "mill report",
  "stockpile.surveyed": "survey",
  "truck.dumped": "dump",
  "truck.loaded": "load",
};

export function dataPage({ file }, refresh) {
  const history = h(".stack");
  const load = pager("rejected", {}, refresh);

  async function update() {
    const [imports, { items, buttons }] = await Promise.all([get("imports", { limit: 20 }), load()]);
    show(
      history,
      card("Imports", "The latest 20", importTable(imports.items, file, refresh)),
      card("Rejected events", "Each is kept whole: correct it, and send it with a new id", rejectedTable(items), buttons),
    );
  }

  return { element: h(".reading.stack", session.mayChange && uploadCard(refresh), history), update };
}

function importTable(imports, chosenFile, refresh) {
  const brought = (counts) => Object.entries(counts).map(([type, count]) => format.count(count, NOUNS[type] ?? type));
  const action = (record) =>
    record.undone_at
      ? tag(`undone ${format.dayAndClock(record.undone_at)}${record.undone_by ? ` by ${record.undone_by}` : ""}`)
      : session.mayChange && h("button", { onclick: () => undo(record).then(refresh) }, "Undo");
  const columns = [
    ["Time", (record) => format.dayAndClock(record.imported_at)],
    ["By", (record) => record.by ?? format.NONE],
    ["Files", (record) => Object.entries(record.files).map(([name, counts]) => h("p", name, h("small", ` ${brought(counts).join(", ")}`))), "prose"],
    ["", action, "number"],
  ];
  return table(columns, imports, "No file has been imported.", (record) => chosenFile in record.files);
}

async function undo({ import_id, files }) {
  const route = path`imports/${import_id}/undo`;
  const title = `Undo the import of ${Object.keys(files).join(", ")}?`;
  try {
    const content = [h("p.quiet", "What it replaced holds again. Later imports stay."), effects(await get(route))];
    await askSigned({ title, content, confirm: "Undo it", submit: ({ author }) => post(route, { author }) }).closed;
  } catch (error) {
    await ask({ title: "This import cannot be undone", content: h("p.critical", explain(error)), confirm: "Close", submit() {} }).closed;
  }
}

function rejectedTable(rejections) {
  const columns = [
    ["Time", (rejection) => format.dayAndClock(rejection.occurred_at)],
    ["Event", (rejection) => [rejection.event_type ?? "unreadable", h("small", ` ${rejection.event_id ?? ""}`)]],
    ["Refused by", (rejection) => rejection.service],
    ["Why", (rejection) => h("details", h("summary", rejection.reason), h("pre", rejection.body)), "prose"],
  ];
  return table(columns, rejections, "No event has been rejected.");
}
