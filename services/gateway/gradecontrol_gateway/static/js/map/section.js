// A vertical section through a blast: its flitches, as they are coloured in plan, and the holes near it.

import { svg } from "../dom.js";
import * as format from "../format.js";
import { colourOf } from "../session.js";
import { flitchCount, flitchSpan, onFlitch } from "./flitches.js";
import { boundsOf, contains, positionOf } from "./geometry.js";
import { cssColour } from "./themes.js";

const [WIDTH, HEIGHT] = [900, 170];
const BOX = { left: 70, right: WIDTH - 24, top: 26, bottom: HEIGHT - 8 };
const STEPS = 240;
const HOLE_REACH_BLOCKS = 1;

/** The ends of a section through a point, or through the blast's middle. `axis` is 0 for west to east, 1 for south to north. */
export function sectionLine({ summary, slices }, axis, through) {
  const outlines = Object.values(slices).flatMap(({ blocks }) => blocks?.outline ?? []);
  const { west, south, east, north } = boundsOf([...summary.outline, ...outlines]);
  const [x, y] = through ?? [(west + east) / 2, (south + north) / 2];
  return axis === 0 ? [[west, y], [east, y]] : [[x, south], [x, north]];
}

/** `look` is the map's. Clicking a flitch calls `onPick` with its number. */
export function sectionView(blast, line, axis, look, onPick) {
  const { summary } = blast;
  const [from, to] = line.map((end) => end[axis]);
  const x = (along) => BOX.left + ((BOX.right - BOX.left) * (along - from)) / (to - from);
  const y = (elevation) => BOX.bottom - ((BOX.bottom - BOX.top) * (elevation - summary.floor)) / summary.height;
  const along = (step) => from + ((to - from) * step) / STEPS;

  function band(flitch) {
    const { top, bottom } = flitchSpan(summary, flitch);
    const slice = onFlitch(blast, flitch);
    const box = (start, end) => ({ x: x(along(start)), width: x(along(end)) - x(along(start)), y: y(top), height: y(bottom) - y(top) });
    const points = Array.from({ length: STEPS }, (_, step) => line[0].with(axis, along(step + 0.5)));
    const digBlocks = runs(points.map((point) => slice.limits?.dig_blocks.find((block) => contains(block, point))));
    const fills = look.scale
      ? runs(points.map((point) => blockColour(slice.blocks, point, look.scale)))
      : digBlocks.map((run) => ({ ...run, value: colourOf(run.value.destination) }));
    const tip = (block) => svg("title", `Dig block ${block.dig_block_id} to ${block.destination}: ${format.rock(block.tonnes, !block.held && block.grades)}`);
    return svg(
      "g",
      { onclick: () => onPick(flitch) },
      fills.map(({ start, end, value }) => svg("rect.piece", { ...box(start, end), "--colour": value })),
      digBlocks.map(({ start, end, value }) => svg("rect.outline", box(start, end), tip(value))),
      svg("text", { x: BOX.left - 8, y: y(bottom) + 4, "text-anchor": "end" }, format.number(bottom, 1)),
      flitch === look.flitch && flitchCount(summary) > 1 && svg("path.pointer", { d: `M${BOX.right + 5},${(y(top) + y(bottom)) / 2}l10,-6v12z` }),
    );
  }

  const place = (sample) => [sample.easting, sample.northing];
  const isNear = (sample) => Math.abs(place(sample)[1 - axis] - line[0][1 - axis]) <= HOLE_REACH_BLOCKS * summary.grid.block_size;
  const samples = blast.holes
    .flatMap((hole) => (hole.composites.length ? hole.composites : [{ ...hole, elevation: summary.floor + summary.height / 2 }]))
    .filter((sample) => isNear(sample) && sample.grades[look.variable] != null && x(place(sample)[axis]) >= BOX.left && x(place(sample)[axis]) <= BOX.right)
    .filter(({ elevation }) => elevation >= summary.floor && elevation <= summary.floor + summary.height);
  const dot = (sample) => {
    const grade = sample.grades[look.variable];
    const style = { cx: x(place(sample)[axis]), cy: y(sample.elevation), r: 4.5, "--colour": cssColour(look.assayScale, grade) };
    return svg("circle.sample", style, svg("title", format.grade(grade, look.variable)));
  };
  const stretch = ((BOX.bottom - BOX.top) / summary.height) * ((to - from) / (BOX.right - BOX.left));
  const title = `${format.number(line[0][1 - axis])} ${axis ? "E, looking west" : "N, looking north"}; heights × ${format.number(stretch, 1)}`;
  return svg(
    "svg.chart",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "group", "aria-label": "Section" },
    [["A", BOX.left, "start"], [title, (BOX.left + BOX.right) / 2, "middle"], ["A′", BOX.right, "end"]].map(([text, at, anchor]) => svg("text", { x: at, y: 16, "text-anchor": anchor }, text)),
    svg("text", { x: BOX.left - 8, y: BOX.top + 4, "text-anchor": "end" }, format.number(summary.floor + summary.height, 1)),
    Array.from({ length: flitchCount(summary) }, (_, index) => band(index + 1)),
    look.shown.holes && look.assayScale && samples.map(dot),
  );
}

function blockColour(blocks, point, scale) {
  const at = blocks && contains(blocks, point) ? positionOf(blocks, point) : -1;
  const value = at < 0 ? NaN : scale.valueOf(blocks, at);
  return Number.isFinite(value) ? cssColour(scale, value) : undefined;
}

/** Stretches of equal values, leaving out those with none. */
function runs(values) {
  const found = [];
  values.forEach((value, step) => {
    if (found.length && found.at(-1).value === value) found.at(-1).end++;
    else found.push({ value, start: step, end: step + 1 });
  });
  return found.filter(({ value }) => value);
}
