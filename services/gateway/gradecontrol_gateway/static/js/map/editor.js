// Drawing and dragging dig lines. The gateway turns each gesture into edits, and prices them.

import { path, post } from "../api.js";
import { explain } from "../dialog.js";
import * as format from "../format.js";
import { destinationsWith, session } from "../session.js";
import { distance, nearestOn } from "./geometry.js";
import { INK, PAPER } from "./painter.js";
import { bendable, handleAt, midpoint, networkOf, normalOf, snap } from "./snapping.js";

const GUIDE = "#f0e442";
const NARROW = "#ff3b30";
const TOUCHING = 0.01;

export class LineEditor {
  /** drag, draw, split or fill. */
  tool = "drag";
  destination = destinationsWith()[0];
  snapping = true;
  problem = null;
  /** The gateway's preview after each finished gesture. */
  steps = [];
  undone = [];
  /** The corners of an area, or the ends of a split, so far. */
  points = [];
  #trial = null;
  #held = null;
  #cursor = null;
  #reach = 0;
  #network = null;
  #requests = Promise.resolve();
  #turn = 0;
  #unsettled = 0;

  constructor(limits, flitch, onChange) {
    Object.assign(this, { limits, flitch, onChange });
  }

  /** The preview with the gesture under way, if there is one. */
  get preview() {
    return this.#trial ?? this.steps.at(-1);
  }

  get isBusy() {
    return this.#unsettled > 0;
  }

  set(changes) {
    Object.assign(this, changes);
    if (changes.tool || changes.flitch) this.abandon();
    else this.onChange();
  }

  abandon() {
    [this.points, this.#trial, this.#held, this.#network, this.problem] = [[], null, null, null, null];
    this.#turn++;
    this.onChange();
  }

  undo() {
    const points = this.points.slice(0, -1);
    if (!this.points.length && this.steps.length) this.undone.push(this.steps.pop());
    this.abandon();
    this.set({ points });
  }

  redo() {
    if (this.undone.length) this.steps.push(this.undone.pop());
    this.abandon();
  }

  finish() {
    if (this.tool === "draw" && this.points.length >= 3) this.#commit(this.#area(this.points));
  }

  // The map calls these with a point on the ground, and how near counts as touching.

  grab(point, reach) {
    this.#reach = reach;
    this.#held = this.tool === "drag" ? handleAt(this.#standing().lines, point, reach) : null;
    return Boolean(this.#held);
  }

  hover(point, reach) {
    this.#reach = reach;
    this.#cursor = point && this.#snapped(point);
    const gesture = this.#cursor && this.#underWay();
    if (gesture) this.#try(gesture);
  }

  drop(point) {
    if (!point) return this.abandon();
    this.#cursor = this.#snapped(point);
    return this.#commit(this.#underWay());
  }

  tap(point, reach) {
    this.#reach = reach;
    const at = this.#snapped(point);
    const { tool, points, destination } = this;
    if (tool === "fill") this.#commit({ kind: "fill", at: point, destination });
    else if (tool === "split" && points.length === 2) this.#commit({ kind: "split", line: points, at: point, destination });
    else if (points.length >= 3 && [points[0], points.at(-1)].some((end) => distance(end, point) <= reach)) this.finish();
    else if (tool !== "drag" && !points.some((other) => distance(other, at) < TOUCHING)) this.set({ points: [...points, at], problem: null });
  }

  paint(painter) {
    for (const shape of this.preview?.flitch === this.flitch ? this.preview.narrow : []) {
      painter.fill(painter.shape(shape), NARROW);
      painter.stroke(painter.shape(shape), "white", 0.1);
    }
    const onScreen = (point) => painter.viewport.toScreen(point);
    const dot = (point, size, colour) => {
      const circle = painter.circle(onScreen(point), size * painter.rem);
      painter.fill(circle, colour);
      painter.stroke(circle, INK, 0.09);
    };
    if (this.tool === "drag" && !this.#held) {
      const { lines } = this.#standing();
      for (const edge of bendable(lines, this.#reach || 12 / painter.viewport.scale)) dot(midpoint(edge), 0.2, "rgb(233 238 245 / 70%)");
      for (const corner of lines.flat()) dot(corner, 0.32, PAPER);
    }
    const reaching = this.#cursor && this.points.length > 0 && !(this.tool === "split" && this.points.length === 2);
    const sketch = painter.line(...[...this.points, ...(reaching ? [this.#cursor] : [])].map(onScreen));
    if (this.#held && this.#cursor) for (const line of this.#dragged()) sketch.addPath(painter.line(...line.map(onScreen)));
    painter.stroke(sketch, INK, 0.3);
    painter.stroke(sketch, GUIDE, 0.15);
    for (const point of this.points) dot(point, 0.32, GUIDE);
    if (this.#cursor && (this.#held || this.tool === "draw" || this.tool === "split")) {
      this.#paintWidth(painter);
      dot(this.#cursor, 0.25, GUIDE);
    }
  }

  /** A ring of one mining width about the pointer, and the distance to the nearest other line. */
  #paintWidth(painter) {
    const { viewport, rem } = painter;
    const [width, cursor] = [session.site.mining_width, this.#cursor];
    const [x, y] = viewport.toScreen(cursor);
    const ring = painter.circle([x, y], width * viewport.scale);
    painter.stroke(ring, INK, 0.16, [0.3, 0.3]);
    painter.stroke(ring, GUIDE, 0.08, [0.3, 0.3]);
    const gaps = this.#apartFromHeld(this.#standing().lines).map((edge) => distance(nearestOn(edge, cursor), cursor));
    const gap = Math.min(...gaps.filter((length) => length > TOUCHING));
    if (gap < 3 * width) painter.text(`${format.length(gap, 1)} to the next line`, [x, y - 1.5 * rem], { plate: gap < width ? NARROW : INK });
  }

  /** The lines that the drag moves, at once: the gateway's preview follows a moment later. */
  #dragged() {
    const { corners } = this.#underWay();
    const moved = (point) => corners.find(([from]) => distance(from, point) < TOUCHING)?.[1] ?? point;
    const { lines } = this.#standing();
    const still = new Set(this.#apartFromHeld(lines));
    return lines.filter((line) => !still.has(line)).map(([from, to]) => (this.#held.edge ? [from, to] : [from, this.#held.at, to]).map(moved));
  }

  #standing() {
    const blocks = (this.steps.at(-1) ?? this.limits).dig_blocks;
    return (this.#network ??= networkOf(blocks.filter((block) => (block.flitch ?? 1) === this.flitch)));
  }

  #apartFromHeld(edges) {
    const moving = this.#held ? (this.#held.edge ?? [this.#held.at]) : [];
    return edges.filter((edge) => moving.every((point) => distance(nearestOn(edge, point), point) > TOUCHING));
  }

  #snapped(point) {
    return (this.snapping && snap(this.#apartFromHeld(this.#standing().edges), point, this.#reach)) || point;
  }

  #area(outline) {
    return { kind: "area", outline, destination: this.destination };
  }

  #underWay() {
    const { tool, points, destination } = this;
    const cursor = this.#cursor;
    if (this.#held?.edge) {
      const { at, edge } = this.#held;
      const [east, north] = normalOf(edge);
      const across = (cursor[0] - at[0]) * east + (cursor[1] - at[1]) * north;
      return { kind: "move", corners: edge.map(([x, y]) => [[x, y], [x + across * east, y + across * north]]) };
    }
    if (this.#held) return { kind: "move", corners: [[this.#held.at, cursor]] };
    if (tool === "draw" && points.length >= 2) return this.#area([...points, cursor]);
    return tool === "split" && points.length === 2 && { kind: "split", line: points, at: cursor, destination };
  }

  #ask(gesture) {
    const { blast_id: blast, version } = this.limits;
    return post(path`blasts/${blast}/edits/preview`, { version, edits: this.steps.at(-1)?.edits ?? [], gesture, flitch: this.flitch });
  }

  /** One request at a time. Those that the pointer has left behind are never sent. */
  #try(gesture) {
    const turn = ++this.#turn;
    const [held, points] = [this.#held, this.points];
    this.#requests = this.#requests.then(async () => {
      if (turn !== this.#turn) return;
      const preview = await this.#ask(gesture).catch(() => null);
      if (held !== this.#held || points !== this.points) return;
      this.#trial = preview?.problem ? null : preview;
      this.onChange();
    });
  }

  #commit(gesture) {
    [this.points, this.#held] = [[], null];
    this.#turn++;
    this.#unsettled++;
    this.#requests = this.#requests.then(async () => {
      const preview = await this.#ask(gesture).catch((error) => ({ problem: explain(error) }));
      if (!preview.problem) [this.steps, this.undone] = [[...this.steps, preview], []];
      [this.#trial, this.#network, this.problem] = [null, null, preview.problem];
      this.#unsettled--;
      this.onChange();
    });
    this.onChange();
  }
}
