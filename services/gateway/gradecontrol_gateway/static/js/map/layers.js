// A bench, from the ground up: blocks, dug ground, dig blocks, holes, loads and names.

import * as format from "../format.js";
import { colourOf } from "../session.js";
import { areaOf, labelPlace } from "./geometry.js";
import { INK, PAPER, QUIET } from "./painter.js";
import { cssColour } from "./themes.js";

const ROCK = "#222b38";
const PENDING = "#f0b429";
const DOUBTFUL = "#ff3b30";
const CHOSEN = "#f0e442";
const LABEL_SPACING_REM = 2.6;
const PLATE = "rgb(12 16 22 / 82%)";

/** `look` is the map view's. Its `scale` is null when colouring by destination. */
export function drawBench(painter, { blasts, loads }, look) {
  // Muck that was thrown lies on top of the ground beside it.
  const rank = ({ summary }) => (summary.blast_id === look.blast ? 3 : ["closed", "designed", "fired"].indexOf(summary.status));
  const ordered = blasts.toSorted((a, b) => rank(a) - rank(b));
  for (const blast of ordered) {
    const outline = painter.shape(blast.blocks || blast.summary);
    painter.fill(outline, ROCK);
    if (look.scale && blast.blocks) painter.within(outline, () => drawBlocks(painter, blast.blocks, look.scale));
    if (!look.scale && blast.limits) fillDigBlocks(painter, blast.limits);
    if (look.shown.dug && blast.summary.status === "closed") shade(painter, outline, look);
    else if (look.shown.dug && blast.dug) painter.within(outline, () => drawDug(painter, blast.dug, look));
    if (look.shown.limits && blast.limits) outlineDigBlocks(painter, blast.limits, look);
    painter.stroke(outline, INK, 0.16);
    if (look.blast && blast.summary.blast_id !== look.blast) painter.fill(outline, "rgb(15 20 28 / 55%)");
  }
  for (const blast of ordered) {
    const chosen = blast.summary.blast_id === look.blast;
    if (chosen) drawChosen(painter, blast, look);
    if (look.shown.holes && (look.blast ? chosen : blast.summary.status !== "closed")) drawHoles(painter, blast, look);
  }
  const trucks = look.shown.loads ? loads : [];
  drawLoads(painter, trucks);
  for (const blast of ordered) drawNames(painter, blast, look);
  drawTrucks(painter, trucks);
  if (look.line) drawSectionLine(painter, look.line);
}

const rasters = new WeakMap();

/** One pixel to a block, kept until the colours change. */
function rasterOf(blocks, scale) {
  if (rasters.get(blocks)?.key === scale.key) return rasters.get(blocks).canvas;
  const image = new ImageData(blocks.grid.columns, blocks.grid.rows);
  blocks.index.forEach((block, at) => {
    const value = scale.valueOf(blocks, at);
    if (Number.isFinite(value)) image.data.set([...scale.colour(value), 255], 4 * block);
  });
  const canvas = new OffscreenCanvas(image.width, image.height);
  canvas.getContext("2d").putImageData(image, 0, 0);
  rasters.set(blocks, { key: scale.key, canvas });
  return canvas;
}

function drawBlocks(painter, blocks, scale) {
  const { a, b, c, d, e, f } = painter.gridMatrix(blocks.grid);
  painter.context.transform(a, b, c, d, e, f);
  painter.context.imageSmoothingEnabled = false;
  painter.context.drawImage(rasterOf(blocks, scale), 0, 0);
}

function fillDigBlocks(painter, limits) {
  for (const block of limits.dig_blocks) {
    painter.fill(painter.shape(block), `${colourOf(block.destination)}${block.held ? "55" : "d9"}`);
  }
}

function outlineDigBlocks(painter, limits, look) {
  const draft = limits.status === "draft";
  for (const block of limits.dig_blocks) {
    const path = painter.shape(block);
    painter.stroke(path, PLATE, look.scale || draft ? 0.19 : 0.09);
    if (look.scale || draft) painter.stroke(path, "white", 0.09, draft ? [0.35, 0.4] : []);
  }
}

function drawDug(painter, { grid, index }, look) {
  const cells = new Path2D();
  for (const block of index) cells.rect(block % grid.columns, Math.floor(block / grid.columns), 1, 1);
  const path = new Path2D();
  path.addPath(cells, painter.gridMatrix(grid));
  shade(painter, path, look);
}

function shade(painter, path, look) {
  // On a ramp, a darker colour would read as a lower value.
  if (!look.scale) painter.fill(path, "rgb(12 16 22 / 55%)");
  painter.fill(path, painter.context.createPattern(hatching(painter.rem, Boolean(look.scale)), "repeat"));
}

function hatching(rem, onRamp) {
  const side = Math.round(0.45 * rem);
  const context = new OffscreenCanvas(side, side).getContext("2d");
  // Every ramp starts dark and ends light, and only a middle grey shows on both ends.
  context.strokeStyle = onRamp ? "rgb(150 160 175 / 70%)" : "rgb(12 16 22 / 70%)";
  context.stroke(new Path2D(`M0,${side}L${side},0`));
  return context.canvas;
}

function drawChosen(painter, { summary, blocks, limits }, look) {
  if (limits?.movement.length) {
    painter.stroke(painter.shape(summary), QUIET, 0.1, [0.12, 0.3]);
    for (const vector of limits.movement) drawVector(painter, vector, limits.movement_model?.predicted && "predicted");
  }
  for (const place of Object.keys(summary.queried_monitors)) drawVector(painter, summary.movement[place], "queried");
  painter.stroke(painter.shape(blocks || summary), PAPER, 0.12);
  const block = limits?.dig_blocks.find(({ dig_block_id: id }) => id === look.digBlock);
  if (!block) return;
  painter.stroke(painter.shape(block), INK, 0.42);
  painter.stroke(painter.shape(block), CHOSEN, 0.22);
}

function drawVector(painter, { easting, northing, east_shift: east, north_shift: north }, label) {
  const [from, to] = [[easting, northing], [easting + east, northing + north]].map((p) => painter.viewport.toScreen(p));
  const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const barb = (turn) => [to[0] - 0.5 * painter.rem * Math.cos(heading + turn), to[1] - 0.5 * painter.rem * Math.sin(heading + turn)];
  const arrow = painter.line(from, to, barb(0.5), to, barb(-0.5));
  painter.stroke(arrow, INK, 0.25);
  painter.stroke(arrow, label ? PENDING : "white", 0.11);
  if (label) painter.text(label, [from[0], from[1] + painter.rem], { plate: PLATE, colour: PENDING });
}

function drawHoles(painter, { holes, summary }, { assayScale, variable, flags, ...look }) {
  const { viewport, rem } = painter;
  const chosen = summary.blast_id === look.blast;
  const spacing = viewport.scale * Math.sqrt(areaOf(summary) / Math.max(holes.length, 1));
  const radius = Math.min(0.36 * rem, 0.16 * spacing);
  for (const hole of holes) {
    const [x, y] = viewport.toScreen([hole.easting, hole.northing]);
    const [grade, dot] = [hole.grades[variable], painter.circle([x, y], radius)];
    if (chosen && hole.hole_id === look.hole) painter.stroke(painter.circle([x, y], radius + 0.5 * rem), CHOSEN, 0.16);
    if (grade == null) {
      painter.stroke(dot, PLATE, (0.8 * radius) / rem);
      painter.stroke(dot, PENDING, (0.4 * radius) / rem);
      continue;
    }
    if (chosen && flags.has(hole.hole_id)) {
      painter.fill(painter.circle([x, y], radius + 0.3 * rem), "white");
      painter.stroke(painter.circle([x, y], radius + 0.22 * rem), DOUBTFUL, 0.16);
    }
    painter.stroke(dot, INK, (0.45 * radius) / rem);
    painter.fill(dot, cssColour(assayScale, grade));
    if (spacing > LABEL_SPACING_REM * rem) {
      painter.text(format.gradeNumber(grade, variable), [x, y + radius + 0.68 * rem], { size: 0.68, weight: 500, plate: "rgb(12 16 22 / 62%)" });
    }
  }
}

function drawSectionLine(painter, line) {
  const ends = line.map((end) => painter.viewport.toScreen(end));
  painter.stroke(painter.line(...ends), INK, 0.2);
  painter.stroke(painter.line(...ends), PAPER, 0.09, [0.9, 0.3, 0.15, 0.3]);
  ["A", "A′"].forEach((name, index) => painter.text(name, ends[index], { plate: PAPER, colour: INK }));
}

function drawNames(painter, { summary, blocks, limits, holes }, look) {
  const { viewport, rem } = painter;
  if (summary.blast_id !== look.blast) {
    const { point, room } = labelPlace(blocks || summary);
    if (3 * room * viewport.scale < painter.textWidth(summary.blast_id, 0.85)) return;
    const colour = summary.status === "closed" ? QUIET : PAPER;
    return painter.text(summary.blast_id, viewport.toScreen(point), { size: 0.85, plate: PLATE, colour });
  }
  const assays = look.shown.holes ? holes.map(({ easting, northing }) => [easting, northing - (0.6 * rem) / viewport.scale]) : [];
  for (const block of look.shown.limits && limits ? limits.dig_blocks : []) {
    const { point, room } = labelPlace(block, assays);
    const fits = (text) => 3 * room * viewport.scale > painter.textWidth(text, 0.8) && room * viewport.scale > 0.6 * rem;
    const text = [`${block.dig_block_id} ${block.destination}`, block.dig_block_id].find(fits);
    if (text) painter.text(text, viewport.toScreen(point), { plate: PAPER, colour: INK });
  }
}

function drawLoad(painter, load, size) {
  const [x, y] = painter.viewport.toScreen([load.easting, load.northing]);
  const reach = size * painter.rem;
  const diamond = painter.line([x, y - reach], [x + reach, y], [x, y + reach], [x - reach, y]);
  diamond.closePath();
  painter.fill(diamond, colourOf(load.destination));
  painter.stroke(diamond, "white", 0.22 * size);
  return [x, y];
}

/** The older a load, the fainter. */
function drawLoads(painter, loads) {
  loads.toReversed().forEach((load, order) => {
    painter.context.globalAlpha = 0.25 + (0.75 * order) / loads.length;
    drawLoad(painter, load, 0.3);
  });
  painter.context.globalAlpha = 1;
}

/** The latest load of each blast. */
function drawTrucks(painter, loads) {
  for (const load of new Map(loads.toReversed().map((each) => [each.blast_id, each])).values()) {
    const [x, y] = drawLoad(painter, load, 0.62);
    const text = `${load.truck_id ?? load.load_id} → ${load.destination}`;
    painter.text(text, [x, y - 1.5 * painter.rem], { plate: CHOSEN, colour: INK });
  }
}
