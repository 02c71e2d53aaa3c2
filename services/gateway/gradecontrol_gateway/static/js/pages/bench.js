// A bench's map, with its blasts, the chosen one or the line editor beside it.

import { get, getAll, path } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { LineEditor } from "../map/editor.js";
import { flitchCount, flitchSpan, onFlitch } from "../map/flitches.js";
import { sectionLine, sectionView } from "../map/section.js";
import { BenchSource } from "../map/source.js";
import { THEMES } from "../map/themes.js";
import { EVERYTHING, MapView } from "../map/view.js";
import { card, choices, href, select } from "../parts.js";
import { session } from "../session.js";
import { flagsOf } from "./assays.js";
import { blastPanel, blastTable } from "./blast.js";
import { editingKeys, editingPanel } from "./editing.js";

const OVERLAYS = { holes: "Assays", limits: "Dig blocks", dug: "Dug", loads: "Loads", section: "Section" };
const AXES = [[0, "W–E"], [1, "S–N"]];
const VERSIONS_LISTED = 200;

export function benchPage(initial, refresh) {
  const source = new BenchSource();
  const map = new MapView(pick);
  const [tools, section, aside] = [h(".tools.row"), h(".section"), h("aside.stack.scroll")];
  const element = h(".bench", tools, h(".views", map.element, section), aside);
  const look = { theme: "destination", variable: session.mainVariable, shown: { ...EVERYTHING }, flitch: 1, axis: 0 };
  let parameters = initial;
  let place = null;
  let view = null;
  let editor = null;

  function navigate(wanted) {
    if (wanted.blast !== parameters.blast || wanted.bench !== parameters.bench) {
      place = null;
      Object.assign(look, { digBlock: null, hole: null, through: null });
      map.refit();
    }
    [parameters, editor] = [wanted, null];
  }

  function pick({ point, blast, digBlock, hole }) {
    if (!blast) return;
    if (blast.summary.blast_id === parameters.blast) change({ digBlock: digBlock?.dig_block_id, hole: hole?.hole_id, through: point });
    else location.assign(href("map", { blast: blast.summary.blast_id }));
  }

  function change(changes) {
    Object.assign(look, changes);
    if (changes.flitch) {
      editor?.set({ flitch: changes.flitch });
      refresh();
    }
    draw();
  }

  async function update() {
    const asked = parameters;
    const { blast, pit, bench, version, edit } = asked;
    const active = bench ? { pit, bench } : session.status.active_bench;
    const here = place ?? (blast ? await get(path`blasts/${blast}`) : active);
    const [benches, contents, history, doubts] = await Promise.all([
      getAll("benches"),
      here ? source.read(here, { blast, version, flitch: look.flitch }) : { blasts: [], loads: [] },
      blast && get(path`blasts/${blast}/limits`, { limit: VERSIONS_LISTED }),
      blast ? get(path`blasts/${blast}/doubts`) : [],
    ]);
    place = here;
    view = { benches, contents, place, blast, versions: history?.items, doubts };
    const limits = contents.blasts.find(({ summary }) => summary.blast_id === blast)?.limits;
    if (edit && limits && session.mayChange) editor ??= new LineEditor(limits, look.flitch, draw);
    draw();
  }

  function draw() {
    const { contents, blast, versions, doubts } = view;
    const edited = (one) => (editor && one.summary.blast_id === blast ? { ...one, limits: { ...editor.limits, dig_blocks: (editor.preview ?? editor.limits).dig_blocks } } : one);
    const blasts = contents.blasts.map(edited);
    const chosen = blasts.find(({ summary }) => summary.blast_id === blast);
    const sliced = (chosen ? [chosen] : blasts).map(({ summary }) => summary).find((summary) => flitchCount(summary) > 1);
    const shown = { section: Boolean(sliced), ...look.shown };
    const line = chosen && shown.section && sectionLine(chosen, look.axis, look.through);
    const drawn = map.show({ ...contents, blasts }, { ...look, blast, line, editor, flags: flagsOf(doubts) });
    show(section, line && [sectionView(chosen, line, look.axis, drawn, (flitch) => change({ flitch })), choices("Section runs", AXES, look.axis, (axis) => change({ axis }))]);
    show(tools, toolbar({ ...view, sliced }, { ...look, shown }, (changes) => change(changes.shown ? { shown: { ...look.shown, ...changes.shown } } : changes)));
    element.classList.toggle("editing", Boolean(editor));
    if (editor) show(aside, editingPanel(editor, chosen.summary, refresh));
    else if (chosen) show(aside, blastPanel(onFlitch(chosen, look.flitch), { versions, doubts, look, change, refresh }));
    else show(aside, card("Blasts on this bench", null, blastTable(blasts.map(({ summary }) => summary), "No blast has been designed yet.")));
  }

  // On the body, as the button that had the focus may have just been disabled.
  document.body.onkeydown = (event) => {
    if (editor && element.isConnected && !event.target.closest("dialog")) editingKeys(editor, event);
  };
  return { element, update, navigate };
}

function toolbar({ benches, place, blast, sliced }, look, change) {
  const key = ({ pit, bench }) => href("map", { pit, bench });
  const pits = new Set(benches.map(({ pit }) => pit));
  const name = ({ pit, bench }) => (pits.size > 1 ? `Pit ${pit}, bench ${bench}` : `Bench ${bench}`);
  const downwards = benches.toSorted((a, b) => a.pit.localeCompare(b.pit) || b.floor - a.floor);
  const variables = Object.keys(session.site.variables).map((variable) => [variable, format.gradeHeading(variable)]);
  const flitch = (_, index) => {
    const { top, bottom } = flitchSpan(sliced, index + 1);
    return [String(index + 1), `Flitch ${index + 1}: ${format.number(top, 1)} to ${format.length(bottom, 1)}`];
  };
  const overlay = ([layer, label]) => {
    const onchange = (event) => change({ shown: { [layer]: event.target.checked } });
    return (blast || layer !== "section") && h("label", h("input", { type: "checkbox", checked: look.shown[layer], onchange }), label);
  };
  return [
    place && select("Bench", downwards.map((bench) => [key(bench), name(bench)]), key(place), (address) => location.assign(address)),
    sliced && select("Flitch", Array.from({ length: flitchCount(sliced) }, flitch), String(look.flitch), (chosen) => change({ flitch: Number(chosen) })),
    choices("Colour by", Object.entries(THEMES).map(([theme, { name: label }]) => [theme, label]), look.theme, (theme) => change({ theme })),
    variables.length > 1 && select("Variable", variables, look.variable, (variable) => change({ variable })),
    h(".overlays.row", Object.entries(OVERLAYS).map(overlay)),
  ];
}
