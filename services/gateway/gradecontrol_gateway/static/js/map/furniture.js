// The coordinates, scale bar and north arrow.

import { roundStep } from "../charts/scale.js";
import * as format from "../format.js";
import { PAPER, QUIET } from "./painter.js";

const PLATE = "rgb(15 20 28 / 85%)";

export function drawCoordinates(painter, floor) {
  const { viewport, width, rem } = painter;
  const step = roundStep((24 * rem) / viewport.scale);
  const [east, south] = viewport.toWorld([width, floor]);
  const label = { size: 0.72, colour: QUIET, weight: 400, align: "left", plate: PLATE };
  for (let easting = Math.ceil(viewport.west / step) * step; easting < east; easting += step) {
    const [x] = viewport.toScreen([easting, 0]);
    painter.stroke(painter.line([x, floor - 1.2 * rem], [x, floor]), PAPER, 0.08);
    painter.text(`${format.number(easting, +(step < 1))} E`, [x + 0.4 * rem, floor - 0.65 * rem], label);
  }
  for (let northing = Math.ceil(south / step) * step; northing < viewport.north; northing += step) {
    const [, y] = viewport.toScreen([0, northing]);
    if (y < 4 * rem || y > floor - 3.5 * rem) continue;
    painter.stroke(painter.line([0, y], [1.2 * rem, y]), PAPER, 0.08);
    painter.text(`${format.number(northing, +(step < 1))} N`, [0.3 * rem, y - 0.65 * rem], label);
  }
}

export function drawScaleBar(painter, floor) {
  const { viewport, rem } = painter;
  const length = roundStep((9 * rem) / viewport.scale);
  const [left, y] = [rem, floor - 1.9 * rem];
  const right = left + length * viewport.scale;
  const bar = painter.line([left, y - 0.4 * rem], [left, y], [right, y], [right, y - 0.4 * rem]);
  painter.stroke(bar, PLATE, 0.4);
  painter.stroke(bar, PAPER, 0.12);
  painter.text(format.length(length, +(length < 1)), [right + 0.6 * rem, y - 0.2 * rem], { align: "left", plate: PLATE });
}

export function drawNorthArrow(painter) {
  const { rem } = painter;
  const [x, top] = [painter.width - 1.95 * rem, 1.9 * rem];
  const half = (side) => painter.line([x, top], [x + side * 0.55 * rem, top + 1.8 * rem], [x, top + 1.35 * rem]);
  for (const side of [-1, 1]) painter.stroke(half(side), PLATE, 0.25);
  painter.fill(half(-1), PAPER);
  painter.fill(half(1), QUIET);
  painter.text("N", [x, top - 0.75 * rem], { size: 0.9, plate: PLATE });
}
