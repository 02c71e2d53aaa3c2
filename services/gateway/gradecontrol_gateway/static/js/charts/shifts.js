// Tonnes by shift, stacked by destination.

import { svg } from "../dom.js";
import * as format from "../format.js";
import { colourOf, destinationsWith } from "../session.js";
import { frame } from "./frame.js";

const WIDEST_BAR = 44;

export const shiftName = (shift) => shift.key.slice(shift.key.indexOf(" ") + 1);

export function shiftChart(shifts) {
  const kilotonnes = shifts.map((shift) => format.totalTonnes(shift.destinations) / 1000);
  const labels = shifts.map((shift) => format.day(shift.start));
  const chart = frame({ title: "kt", width: 540, height: 190, labels, low: 0, high: Math.max(...kilotonnes) });
  const width = Math.min(0.72 * chart.slot, WIDEST_BAR);

  function stack(shift, index) {
    let below = 0;
    return destinationsWith(Object.keys(shift.destinations)).map((name) => {
      const tally = shift.destinations[name];
      if (!tally) return null;
      const bottom = chart.y(below);
      below += tally.tonnes / 1000;
      const box = { x: chart.x(index) - width / 2, y: chart.y(below), width, height: bottom - chart.y(below) };
      const tip = `${labels[index]}, ${shiftName(shift)}: ${format.tonnes(tally.tonnes)} to ${name} at ${format.grades(tally.grades)}`;
      return svg("rect.piece", { ...box, "--colour": colourOf(name) }, svg("title", tip));
    });
  }

  return chart.draw(shifts.map(stack));
}
