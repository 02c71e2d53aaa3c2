// How a reconciliation factor is shown, wherever it is.

import { h } from "../dom.js";
import * as format from "../format.js";
import { session } from "../session.js";

export const FACTORS = { F1: "control / model", F2: "mill / delivered", F3: "ore / model" };

export const isOutOfBand = (value) => value != null && Math.abs(value - 1) > session.site.band;

/** An arrow as well as a colour marks a factor that is outside the site's band. */
export function markedFactor(value) {
  if (!isOutOfBand(value)) return h(value == null ? "span.quiet" : "span", format.factor(value));
  const [arrow, side] = value > 1 ? ["▲", "above"] : ["▼", "below"];
  return h("span.warning", { title: `${side} the band` }, h("small.warning", `${arrow} `), format.factor(value));
}
