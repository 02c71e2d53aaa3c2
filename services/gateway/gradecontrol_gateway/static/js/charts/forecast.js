// A grade's forecast, hour by hour: the mean within its interval, over the band.

import { svg } from "../dom.js";
import { frame } from "./frame.js";

/** Each of `points` has a `label`, a `tip` and perhaps a `grade`: {mean, p10, p90}. */
export function forecastChart({ title, points, band, colour }) {
  const limits = [band.at_least, band.at_most].filter((limit) => limit != null);
  const values = [...limits, ...points.flatMap(({ grade }) => (grade ? [grade.p10, grade.p90] : []))];
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const air = 0.1 * (most - least || most);
  const [low, high] = [Math.max(least - air, 0), most + air];
  const chart = frame({ title, width: 520, height: 170, labels: points.map(({ label }) => label), low, high });
  const { x, y, left, right } = chart;
  const top = y(band.at_most ?? high);
  const mark = ({ grade, tip }, index) =>
    grade &&
    svg(
      "g",
      svg("title", tip),
      svg("path.line", { d: `M${x(index)},${y(grade.p10)}V${y(grade.p90)}` }),
      svg("circle.point", { cx: x(index), cy: y(grade.mean), r: 4 }),
    );
  return chart.draw(
    svg("rect.band", { x: left, y: top, width: right - left, height: y(band.at_least ?? low) - top }),
    limits.map((limit) => chart.rule(limit, "limit")),
    svg("g", { "--colour": colour }, points.map(mark)),
  );
}
