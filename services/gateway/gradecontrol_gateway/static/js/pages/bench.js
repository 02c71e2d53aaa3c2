// A bench's map, with its blasts or the chosen one beside it.

import { get, getAll, path } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { BenchSource } from "../map/source.js";
import { THEMES } from "../map/themes.js";
import { EVERYTHING, MapView } from "../map/view.js";
import { card, choices, href, select } from "../parts.js";
import { session } from "../session.js";
import { blastPanel, blastTable } from "./blast.js";

const OVERLAYS = { holes: "Holes", limits: "Dig blocks", dug: "Dug ground", loads: "Loads" };
const VERSIONS_LISTED = 200;

export function benchPage(initial, refresh) {
  const source = new BenchSource();
  const map = new MapView(pick);
  const [tools, aside] = [h(".tools.row"), h("aside.stack.scroll")];
  const look = { theme: "destination", variable: session.mainVariable, shown: { ...EVERYTHING }, digBlock: null };
  let parameters = initial;
  let place = null;
  let view = null;

  function navigate(wanted) {
    if (wanted.blast !== parameters.blast || wanted.bench !== parameters.bench) {
      [place, look.digBlock] = [null, null];
      map.refit();
    }
    parameters = wanted;
  }

  function pick({ blast, digBlock }) {
    if (!blast) return;
    if (blast.summary.blast_id === parameters.blast) change({ digBlock: digBlock?.dig_block_id });
    else location.assign(href("map", { blast: blast.summary.blast_id }));
  }

  function change(changes) {
    Object.assign(look, changes);
    draw();
  }

  async function update() {
    const { blast, pit, bench, version } = parameters;
    if (blast) place ??= await get(path`blasts/${blast}`);
    place ??= bench ? { pit, bench } : session.status.active_bench;
    const [benches, contents, history] = await Promise.all([
      getAll("benches"),
      place ? source.read(place, new Map([[blast, version]])) : { blasts: [], loads: [] },
      blast && get(path`blasts/${blast}/limits`, { limit: VERSIONS_LISTED }),
    ]);
    view = { benches, contents, place, blast, versions: history?.items };
    draw();
  }

  function draw() {
    const { contents, blast, versions } = view;
    const chosen = contents.blasts.find(({ summary }) => summary.blast_id === blast);
    const summaries = contents.blasts.map(({ summary }) => summary);
    const choose = (digBlock) => change({ digBlock });
    map.show(contents, { ...look, blast });
    show(tools, toolbar(view, look, change));
    show(
      aside,
      chosen
        ? blastPanel(chosen, { versions, digBlock: look.digBlock, choose, refresh })
        : card("Blasts on this bench", null, blastTable(summaries, "No blast has been designed yet.")),
    );
  }

  return { element: h(".bench", tools, map.element, aside), update, navigate };
}

function toolbar({ benches, place }, look, change) {
  const key = ({ pit, bench }) => href("map", { pit, bench });
  const name = ({ pit, bench, floor }) => `Pit ${pit}, bench ${bench} (floor ${format.length(floor)})`;
  const downwards = benches.toSorted((a, b) => a.pit.localeCompare(b.pit) || b.floor - a.floor);
  const variables = Object.keys(session.site.variables).map((variable) => [variable, format.gradeHeading(variable)]);
  const overlay = ([layer, label]) => {
    const onchange = (event) => change({ shown: { ...look.shown, [layer]: event.target.checked } });
    return h("label", h("input", { type: "checkbox", checked: look.shown[layer], onchange }), label);
  };
  return [
    place && select("Bench", downwards.map((bench) => [key(bench), name(bench)]), key(place), (address) => location.assign(address)),
    choices("Colour by", Object.entries(THEMES).map(([theme, { name: label }]) => [theme, label]), look.theme, (theme) => change({ theme })),
    variables.length > 1 && select("Variable", variables, look.variable, (variable) => change({ variable })),
    h(".overlays.row", Object.entries(OVERLAYS).map(overlay)),
  ];
}
