// The panel beside the map while lines are edited.

import { describeCost, saveEdits } from "../actions/limits.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { card, chip, choices, limitsTag, link } from "../parts.js";
import { destinationsWith, session } from "../session.js";

const TOOLS = [["drag", "Drag"], ["draw", "Draw"], ["split", "Split"], ["fill", "Fill"]];

function hint({ tool, points, destination }) {
  return {
    drag: "Drag a corner or a line. The small dot in the middle of a line makes a new corner.",
    draw: `Click the corners of the ground that goes to ${destination}, and then the first again.`,
    split: points.length < 2 ? "Click two points of a line across a dig block." : `Now click the side that goes to ${destination}.`,
    fill: `Click a dig block to send all of it to ${destination}.`,
  }[tool];
}

export function editingPanel(editor, summary, refresh) {
  const { limits, preview, steps, points, tool } = editor;
  const button = (text, enabled, onclick) => h("button", { disabled: !enabled, onclick }, text);
  const outdated = ![summary.limits, summary.limits_in_force].some((current) => current?.lines_version === limits.lines_version);
  const ready = steps.length > 0 && !editor.isBusy && !outdated;
  const onchange = (event) => editor.set({ snapping: event.target.checked });
  return card(
    "Edit lines",
    [`${limits.blast_id} `, limitsTag(limits)],
    outdated && h("p.critical", "New lines have been drawn meanwhile. Cancel, and look at those first."),
    h(".row", choices("Tool", TOOLS, tool, (chosen) => editor.set({ tool: chosen })), h("label.row.end", h("input", { type: "checkbox", checked: editor.snapping, onchange }), "Snap")),
    h("div", { hidden: tool === "drag" }, choices("Goes to", destinationsWith().map((name) => [name, chip(name)]), editor.destination, (destination) => editor.set({ destination }))),
    h("p.quiet", hint(editor)),
    h(
      "output",
      { "aria-label": "Cost so far" },
      preview ? describeCost(preview, limits) : h("p.quiet", `The cost shows here as you go. Ground under the mining width of ${format.length(session.site.mining_width)} turns red.`),
    ),
    h("p.critical", { role: "alert" }, editor.problem && format.sentence(editor.problem)),
    h(
      ".row",
      button("Undo", steps.length + points.length > 0, () => editor.undo()),
      button("Redo", editor.undone.length > 0, () => editor.redo()),
      tool === "draw" && button("Finish", points.length >= 3, () => editor.finish()),
      h(".row.end", link("Cancel", "map", { blast: limits.blast_id }), h("button.primary", { disabled: !ready, onclick: () => saveEdits(limits, steps.at(-1), refresh) }, "Save")),
    ),
  );
}

export function editingKeys(editor, event) {
  const key = event.key.toLowerCase();
  if ((event.ctrlKey || event.metaKey) && key === "z") return event.shiftKey ? editor.redo() : editor.undo();
  if (key === "escape") return editor.abandon();
  return key === "enter" && event.target.tagName === "CANVAS" && editor.finish();
}
