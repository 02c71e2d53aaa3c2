// Uploading files, and the events that were rejected.

import { request } from "../api.js";
import { explain, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, pager, table } from "../parts.js";
import { session } from "../session.js";

export function dataPage(_, refresh) {
  const rejected = h("div");
  const load = pager("rejected", {}, refresh);

  async function update() {
    const { items, buttons } = await load();
    show(rejected, card("Rejected events", "Each is kept whole: correct it, and send it with a new id", rejectedTable(items), buttons));
  }

  return { element: h(".reading.stack", session.mayChange && uploadCard(), rejected), update };
}

function uploadCard() {
  const outcome = h(".stack", { role: "status" });
  const button = h("button.primary", "Upload");

  async function onsubmit(event) {
    event.preventDefault();
    const body = new FormData(event.target);
    if (!body.get("blast_id")) body.delete("blast_id");
    button.disabled = true;
    show(outcome, h("p.quiet", "Reading…"));
    try {
      const receipt = await (await request("uploads", { method: "POST", body })).json();
      show(outcome, h("p.good", `Stored ${format.count(receipt.accepted, "event")}.`), receipt.files.map(fileReport));
    } catch (error) {
      show(outcome, h("p.critical", explain(error)));
    }
    button.disabled = false;
  }

  const form = h(
    "form.row.upload",
    { onsubmit },
    field("Files", h("input", { type: "file", name: "files", multiple: true, required: true })),
    field("Blast, if the file does not say", h("input", { name: "blast_id", maxlength: 200 })),
    button,
  );
  return card("Upload assays", "CSV, spreadsheet or Geo-EAS, as the laboratory sent it", form, outcome);
}

function fileReport({ name, kind, rows, warnings }) {
  return h("div", h("p", `${name}: ${format.count(rows, "row")} of ${format.words(kind)}`), warnings.map((text) => h("p.warning", text)));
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
