// Uploading files: how each is read and what it changes, and a question before anything is lost.

import { Refusal, request } from "../api.js";
import { ask, explain, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, link } from "../parts.js";

const KINDS = {
  pattern: "holes",
  outlines: "outlines",
  drillholes: "grade-control holes",
  assays: "assays",
  domains: "mapped domains",
  firings: "firing times",
  movement: "blast movement",
  surface: "muckpile surface",
  cycles: "truck cycles",
  mill: "mill reports",
  stockpiles: "stockpile surveys",
};
const YES_NO = { true: "yes", false: "no" };

// Messages name these fields. Each has an example, or its choices.
const OPTIONS = {
  columns: "sample_id=Tag",
  column_units: "Cu=ppm",
  destinations: "PRIM*=crusher",
  floor: "1240",
  elevation_at: ["middle", "collar", "toe"],
  flitches: "3",
  layer: "COLLARS,OUTLINE",
  outline: "1240-07",
  redraw: YES_NO,
  again: YES_NO,
  revision: "1",
  batch_id: "2291",
  pit: "main",
  sheet: "Results",
  header_row: "3",
  encoding: "cp1252",
  separator: "tab",
  decimal: [".", ","],
  day_first: YES_NO,
  time_zone: "America/Santiago",
  northing_first: YES_NO,
  file_length_unit: ["m", "ft"],
  dip_positive: ["down", "up"],
  density_unit: ["t/m3", "kg/m3", "lb/ft3", "t/ft3", "st/ft3", "ft3/st"],
  negative_grades: ["detection-limit", "missing"],
  missing: "NSS; -1",
};

const label = (name) => format.sentence(format.words(name.replace(/_id$/, "")));
const FIELD = /the field "(\w+)"(?: set to (true|false|[a-z]+\b(?!=)))?/g;

/** The API's advice, with the form's labels and choices in place of its names. */
function worded(text) {
  const setTo = (name, value) => (value ? ` set to ${(name === "kind" ? KINDS : YES_NO)[value] ?? value}` : "");
  return text.replace(FIELD, (_, name, value) => `the field “${label(name)}”${setTo(name, value)}`);
}

export function uploadCard(refresh) {
  const outcome = h(".stack", { role: "status" });
  const buttons = [h("button.primary", { value: "upload" }, "Upload"), h("button", { value: "preview" }, "Preview")];
  const options = Object.entries(OPTIONS).map(([name, hint]) => field(label(name), control(name, hint)));
  const more = h("details", h("summary", "More options"), h(".options", options));
  const send = async (route, body) => (await request(route, { method: "POST", body })).json();

  async function store(body) {
    const receipt = await send("uploads", body);
    show(outcome, verdict(receipt), report(receipt));
    form.reset(); // A blast or a floor that stayed would apply to the next files.
    more.open = false;
    refresh();
  }

  async function onsubmit(event) {
    event.preventDefault();
    const body = new FormData(event.target);
    for (const [name, value] of [...body]) if (value === "") body.delete(name);
    buttons.forEach((button) => (button.disabled = true));
    show(outcome, h("p.quiet", "Reading…"));
    try {
      const preview = await send("uploads/preview", body);
      const doubts = [...preview.queries, ...[...preview.losses, ...preview.redrawn].map(format.sentence)];
      show(outcome, h("p.quiet", "Nothing has been stored. This is what an upload would do."), report(preview));
      if (event.submitter?.value === "preview") return;
      if (!doubts.length) return await store(body);
      const content = [list(doubts, "warning"), h("small", "An import can be undone afterwards.")];
      await ask({ title: "Import these files?", content, confirm: "Import", submit: () => store(body) }).closed;
    } catch (error) {
      const message = error instanceof Refusal ? error.message : explain(error);
      show(outcome, h("p.critical", worded(message)), h("p.quiet", "Nothing has been stored."));
      const [, name] = /the field "(\w+)"/.exec(message) ?? [];
      more.open ||= name in OPTIONS;
      form.elements[name]?.focus();
    } finally {
      buttons.forEach((button) => (button.disabled = false));
    }
  }

  const form = h(
    "form.stack",
    { onsubmit },
    h(
      ".row.upload",
      field("Files", h("input", { type: "file", name: "files", multiple: true, required: true })),
      field("Kind", control("kind", KINDS, "as its columns show")),
      field("Blast, if the file does not say", control("blast_id", "")),
      h(".row", buttons),
    ),
    more,
  );
  return card("Upload assays", "Or patterns, outlines, movement, cycles and reports, as they were exported", form, outcome);
}

function control(name, hint, unset = "") {
  if (typeof hint === "string") return h("input", { name, maxlength: 2000, placeholder: hint });
  const choices = Array.isArray(hint) ? hint.map((value) => [value, value]) : Object.entries(hint);
  return h("select", { name }, [["", unset], ...choices].map(([value, text]) => h("option", { value }, text)));
}

const list = (lines, tone) => lines.length > 0 && h(`ul.findings.${tone}`, lines.map((line) => h("li", worded(line))));

/** What an import, or its undoing, does. */
export function effects({ changes, losses, redrawn, unmatched, unmatched_examples, rejected }) {
  const refusals = Object.entries(rejected).map(([reason, count]) => `${format.count(count, "row")} refused: ${reason}`);
  const waiting = `No hole matches ${format.count(unmatched, "result")}, such as ${unmatched_examples.join(", ")}. `;
  return [
    list(refusals.slice(0, 10), "critical"),
    refusals.length > 10 && h("p.critical", `${format.count(refusals.length - 10, "more reason")} for refusal`),
    list([...losses, ...redrawn].map(format.sentence), "warning"),
    unmatched > 0 && h("p.warning", waiting, link("See what waits", "assays", { view: "waiting" })),
    list(changes.map(format.sentence), ""),
  ];
}

function verdict({ accepted, repeats, unmatched, rejected }) {
  const refused = format.sum(Object.values(rejected));
  if (refused) return h("p.critical", refused < accepted ? "Stored, but some rows were refused." : "Every row was refused.");
  if (unmatched) return h("p.warning", "Stored, but some results wait for their holes.");
  return repeats === accepted ? h("p.quiet", "These files came before, and changed nothing.") : h("p.good", "Stored.");
}

function report(preview) {
  const changed = effects(preview);
  return h(
    ".columns.top",
    h(".stack", h("h3", "How it was read"), preview.files.map(fileReport)),
    changed.some(Boolean) && h(".stack", h("h3", "What it changes"), changed),
  );
}

function fileReport({ name, kind, rows, columns, warnings, notes }) {
  const read = Object.entries(columns).map(([column, role]) => `${column} as ${format.words(role)}`);
  return h(
    "div",
    h("p", `${name}: ${format.count(rows, "row")} of ${KINDS[kind]}`),
    read.length > 0 && h("p.quiet", `Reads ${read.join(", ")}`),
    list(warnings, "warning"),
    list(notes, "quiet"),
  );
}
