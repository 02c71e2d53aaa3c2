// The map as a part of a page.

import { h, show } from "../dom.js";
import * as format from "../format.js";
import { session } from "../session.js";
import { drawCoordinates, drawNorthArrow, drawScaleBar } from "./furniture.js";
import { onFlitch } from "./flitches.js";
import { boundsOf } from "./geometry.js";
import { describe, inspect, legend } from "./inspect.js";
import { drawBench } from "./layers.js";
import { Painter } from "./painter.js";
import { colourScale } from "./themes.js";
import { Viewport, steer } from "./viewport.js";

const REACH_PIXELS = matchMedia("(pointer: coarse)").matches ? 16 : 9;
const ZOOM_STEP = 1.5;
export const EVERYTHING = { holes: true, limits: true, dug: true, loads: true };

export class MapView {
  #viewport = new Viewport();
  #canvas = h("canvas", { tabindex: 0, role: "img", "aria-label": "Map of the bench" });
  #caption = h(".caption");
  #position = h("small.position", { "aria-label": "Position" });
  #legend = h(".legend.row", { "aria-label": "Legend" });
  #tooltip = h(".tooltip", { role: "tooltip", hidden: true });
  #empty = h("p.empty", { hidden: true }, "No blast has been designed yet.");
  #bench = { blasts: [], loads: [] };
  #look = { shown: EVERYTHING };
  #pointer = null;
  #frame = null;

  /** `onPick` gets the blast and dig block that were clicked, if any. */
  constructor(onPick) {
    const button = (text, label, onclick) => h("button", { "aria-label": label, title: label, onclick }, text);
    const zoom = h(
      ".zoom",
      button("+", "Zoom in", () => this.#zoom(ZOOM_STEP)),
      button("−", "Zoom out", () => this.#zoom(1 / ZOOM_STEP)),
      button("Fit", "Fit to the window", () => this.refit()),
    );
    this.element = h(".map", this.#canvas, this.#empty, this.#caption, this.#position, zoom, this.#legend, this.#tooltip);
    steer(this.#canvas, this.#viewport, {
      onMove: () => this.#redraw(),
      onHover: (place) => {
        const [easting, northing] = place ? this.#viewport.toWorld(place) : [];
        show(this.#position, place && `${format.number(easting, 1)} E, ${format.number(northing, 1)} N`);
        return this.#look.editor ? this.#edit("hover", place) : this.#hover(place);
      },
      onTap: (place) => (this.#look.editor ? this.#edit("tap", place) : onPick(this.#inspect(place))),
      onGrab: (place) => this.#look.editor && this.#edit("grab", place),
      onDrop: (place) => this.#edit("drop", place),
    });
    new ResizeObserver(() => this.#redraw()).observe(this.element);
  }

  /**
   * `look` has `theme` and `shown`, and perhaps `variable`, `flitch`, `caption`, `framing`, the chosen `blast`,
   * `digBlock` and `hole`, the holes' `flags`, a section `line` and an `editor`. It is returned with its colour scales.
   */
  show({ blasts, loads }, look) {
    const { theme, variable = session.mainVariable, flitch = 1 } = look;
    const blockModels = blasts.flatMap(({ slices }) => Object.values(slices).map(({ blocks }) => blocks)).filter(Boolean);
    const scaleOf = (name) => colourScale(name, variable, blockModels, blasts.flatMap(({ holes }) => holes));
    const assayScale = scaleOf("grade");
    this.#bench = { blasts: blasts.map((blast) => onFlitch(blast, flitch)), loads: loads.filter((load) => (load.flitch ?? 1) === flitch) };
    this.#look = { flags: new Map(), ...look, variable, assayScale, scale: theme === "grade" ? assayScale : scaleOf(theme) };
    this.#empty.hidden = blasts.length > 0;
    show(this.#caption, look.caption);
    show(this.#legend, legend(this.#bench, this.#look));
    this.#redraw();
    return this.#look;
  }

  refit() {
    this.#viewport.moved = false;
    this.#redraw();
  }

  #zoom(by) {
    this.#viewport.zoom(by, [this.#canvas.clientWidth / 2, this.#canvas.clientHeight / 2]);
    this.#redraw();
  }

  #redraw() {
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      this.#draw();
      this.#hover(this.#look.editor ? null : this.#pointer);
    });
  }

  #draw() {
    const painter = new Painter(this.#canvas, this.#viewport);
    const { blasts } = this.#bench;
    if (!blasts.length || !painter.width) return;
    const floor = painter.height - this.#legend.offsetHeight;
    if (!this.#viewport.moved) {
      const [left, top] = [4 * painter.rem, 3.5 * painter.rem];
      this.#viewport.fit(this.#framed(), { left, top, width: painter.width - 2 * left, height: floor - 2 * top });
    }
    drawBench(painter, this.#bench, this.#look);
    this.#look.editor?.paint(painter);
    drawCoordinates(painter, floor);
    drawScaleBar(painter, floor);
    drawNorthArrow(painter);
  }

  /** The chosen blast, or else the open ones if that is asked for, or else the whole bench. */
  #framed() {
    const { blasts } = this.#bench;
    const chosen = blasts.filter(({ summary }) => summary.blast_id === this.#look.blast);
    const open = blasts.filter(({ summary }) => this.#look.framing === "open" && summary.status !== "closed");
    const framed = [chosen, open, blasts].find((some) => some.length);
    return boundsOf(framed.flatMap(({ summary, blocks }) => [...summary.outline, ...(blocks?.outline ?? [])]));
  }

  #edit(gesture, place) {
    this.#redraw();
    return this.#look.editor?.[gesture](place && this.#viewport.toWorld(place), REACH_PIXELS / this.#viewport.scale);
  }

  #inspect(place) {
    return inspect(this.#bench, this.#viewport.toWorld(place), REACH_PIXELS / this.#viewport.scale, this.#look.shown);
  }

  #hover(place) {
    this.#pointer = place;
    const sections = place ? describe(this.#inspect(place)) : [];
    const tooltip = this.#tooltip;
    tooltip.hidden = !sections.length;
    if (tooltip.hidden) return;
    show(tooltip, sections);
    const beside = (at, size, room) => Math.max(0, at + 16 + size > room ? at - 16 - size : at + 16);
    tooltip.style.left = `${beside(place[0], tooltip.offsetWidth, this.element.clientWidth)}px`;
    tooltip.style.top = `${beside(place[1], tooltip.offsetHeight, this.element.clientHeight)}px`;
  }
}
