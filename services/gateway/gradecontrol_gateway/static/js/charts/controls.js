// QA/QC charts. Each point is one control's result for one variable; those of `batch` are ringed.

import { svg } from "../dom.js";
import * as format from "../format.js";
import { frame } from "./frame.js";
import { ticks } from "./scale.js";

const SIZE = { width: 520, height: 250 };

function mark(point, x, y, batch) {
  const tip = `${point.sample_id} of batch ${point.batch_id}: ${format.grade(point.grade, point.variable)}`;
  return svg(
    "g",
    { "--colour": "var(--accent)" },
    svg("title", tip),
    point.batch_id === batch && svg("circle.ring", { cx: x, cy: y, r: 9 }),
    point.passed === false ? svg("path.alarm", { d: `M${x},${y - 7}l7,12h-14z` }) : svg("circle.point", { cx: x, cy: y, r: 3.5 }),
  );
}

/** Standards and blanks in order of time, within the limits of the latest. */
export function controlChart(points, batch) {
  const { expected, low, high, variable } = points.at(-1);
  const values = [...points.map(({ grade }) => grade), low, high].filter((value) => value != null);
  const labels = points.map(({ batch_id: id }, index) => (id === points[index - 1]?.batch_id ? "" : id));
  const chart = frame({ ...SIZE, title: format.gradeHeading(variable), labels, low: Math.min(...values), high: Math.max(...values) });
  return chart.draw(
    high != null && [
      svg("rect.band", { x: chart.left, y: chart.y(high), width: chart.right - chart.left, height: chart.y(low) - chart.y(high) }),
      [low, high].filter(Boolean).map((limit) => chart.rule(limit, "limit")),
    ],
    expected != null && chart.rule(expected, "centre"),
    points.map((point, index) => mark(point, chart.x(index), chart.y(point.grade), batch)),
  );
}

/** Duplicates against their originals, within the wedge that passes. */
export function pairChart(points, batch) {
  const axis = ticks(0, Math.max(...points.flatMap(({ grade, expected }) => [grade, expected])));
  const title = `Duplicate up, original across: ${format.gradeHeading(points[0].variable)}`;
  const chart = frame({ ...SIZE, title, labels: [""], low: 0, high: axis.high });
  const x = (value) => chart.left + ((chart.right - chart.left) * value) / axis.high;
  const corners = (...pairs) => pairs.map(([across, up]) => `${x(across)},${chart.y(up)}`).join(" ");
  const checked = points.findLast(({ low }) => low != null);
  const [top, least] = [axis.high, checked && (axis.high * checked.low) / checked.expected];
  return chart.draw(
    axis.values.map((value) => svg("text", { x: x(value), y: SIZE.height - 5, "text-anchor": "middle" }, format.number(value, axis.decimals))),
    checked && svg("polygon.band", { points: corners([0, 0], [top, least], [top, top], [least, top]) }),
    svg("polyline.centre", { points: corners([0, 0], [top, top]) }),
    points.map((point) => mark(point, x(point.expected), chart.y(point.grade), batch)),
  );
}
