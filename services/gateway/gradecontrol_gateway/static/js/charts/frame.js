// The axes that every chart shares: evenly spaced slots across, and round values up.

import { svg } from "../dom.js";
import { number } from "../format.js";
import { ticks } from "./scale.js";

const MARGIN = { top: 26, right: 14, bottom: 24, left: 46 };
const CHARACTER_WIDTH = 7.5;
const LONGEST_LABEL = 16;

export function frame({ width, height, labels, low, high, title }) {
  const axis = ticks(low, high);
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const slot = (right - left) / labels.length;
  const x = (index) => left + slot * (index + 0.5);
  const y = (value) =>
    height - MARGIN.bottom - ((value - axis.low) / (axis.high - axis.low)) * (height - MARGIN.top - MARGIN.bottom);
  const rule = (value, kind) => svg(`line.${kind}`, { x1: left, x2: right, y1: y(value), y2: y(value) });

  const texts = labels.map((label) => (label.length > LONGEST_LABEL ? `…${label.slice(1 - LONGEST_LABEL)}` : label));
  const room = CHARACTER_WIDTH * Math.max(...texts.map((text) => text.length));
  const every = Math.ceil((room + 14) / slot);
  const across = (text, index) =>
    index % every === 0 &&
    x(index) + room / 2 < width &&
    svg("text", { x: x(index), y: height - 5, "text-anchor": "middle" }, text);
  const up = (value) => [
    rule(value, "grid"),
    svg("text", { x: left - 8, y: y(value) + 4, "text-anchor": "end" }, number(value, axis.decimals)),
  ];
  const draw = (...marks) =>
    svg(
      "svg.chart",
      { viewBox: `0 0 ${width} ${height}`, role: "group", "aria-label": title },
      svg("text", { x: 0, y: 12 }, title),
      axis.values.map(up),
      texts.map(across),
      marks,
    );
  return { x, y, slot, left, right, rule, draw };
}
