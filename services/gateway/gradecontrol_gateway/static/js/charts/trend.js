// A control chart: lines about a centre, within a band or between limits.

import { svg } from "../dom.js";
import { frame } from "./frame.js";

/**
 * Each of `points` has a `label`, a `tip`, and perhaps an `href`.
 * Each of `series` has a `colour`, `values` (null for a gap), and perhaps `alarms`.
 * `band` is a distance from `centre`; `limits` has one such distance for each point.
 */
export function trendChart({ title, points, series, centre, band = 0, limits = [], width = 820, height = 200 }) {
  const values = series.flatMap((line) => line.values).filter((value) => value != null);
  const reach = Math.max(1.5 * band, ...limits);
  const chart = frame({
    title,
    width,
    height,
    labels: points.map((point) => point.label),
    low: Math.min(centre - reach, ...values),
    high: Math.max(centre + reach, ...values),
  });
  const { x, y, slot, left, right } = chart;

  const limit = (sign) => {
    const steps = limits.map((value, index) => `${index ? "L" : "M"}${x(index) - slot / 2},${y(centre + sign * value)}h${slot}`);
    return svg("path.limit", { d: steps.join(""), fill: "none" });
  };
  const mark = (value, index, alarm) => {
    const [cx, cy, { tip, href }] = [x(index), y(value), points[index]];
    const shape = alarm
      ? svg("path.alarm", { d: `M${cx},${cy - 7}l7,12h-14z` })
      : svg("circle.point", { cx, cy, r: Math.min(4, Math.max(2, slot / 4)) });
    return svg(href ? "a" : "g", { href }, svg("title", tip), shape);
  };
  const line = ({ colour, values: own, alarms = [] }) => {
    const steps = own.map((value, index) => (value == null ? "" : `${own[index - 1] == null ? "M" : "L"}${x(index)},${y(value)}`));
    const marks = own.map((value, index) => value != null && mark(value, index, alarms[index]));
    return svg("g", { "--colour": colour }, svg("path.line", { d: steps.join("") }), marks);
  };

  const top = y(centre + band);
  return chart.draw(
    band > 0 && svg("rect.band", { x: left, y: top, width: right - left, height: y(centre - band) - top }),
    chart.rule(centre, "centre"),
    limits.length > 0 && [limit(1), limit(-1)],
    series.map(line),
  );
}
