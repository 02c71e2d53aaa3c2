// The steps of a blast's life that a person reports: fired, closed and reopened.

import { path } from "../api.js";
import { field } from "../dialog.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { numberField, optionsOf, order, reasonField, timeField } from "./order.js";

const MOSTLY_DUG = 0.9;

export const dugShare = (summary) => format.totalTonnes(summary.routed) / (summary.estimate?.tonnes || Infinity);

export function fire({ blast_id: blast, limits_in_force: inForce }, done) {
  order({
    title: `Fire ${blast}`,
    content: [
      h("p.quiet", "The outline is fixed from now on. If the blast has monitors, upload their file on the Data page, and the lines will move with the rock."),
      !inForce && h("p.warning", "No limits are released yet, so loads will be held."),
      timeField("Fired at"),
      numberField("Direction of throw, in degrees from north, to predict movement from earlier blasts", "firing_azimuth", { max: 360 }),
    ],
    confirm: "Record the firing",
    route: path`blasts/${blast}/firing`,
    done,
  });
}

export function settleMonitors({ blast_id: blast, queried_monitors: queried }, done) {
  const verdicts = [["", "Leave it queried"], ["confirm", "It is right: obey it"], ["drop", "It is wrong: take it out"]];
  const placesOf = (values, verdict) => Object.keys(queried).filter((place) => values[place] === verdict);
  order({
    title: `Queried monitors of ${blast}`,
    content: Object.entries(queried).map(([place, why]) => field(`Monitor ${Number(place) + 1}: ${why}`, h("select", { name: place }, optionsOf(verdicts)))),
    confirm: "Revise the movement",
    route: path`blasts/${blast}/monitors`,
    body: (values) => ({ id: values.id, author: values.author, confirm: placesOf(values, "confirm"), drop: placesOf(values, "drop") }),
    done,
  });
}

export function close(summary, done) {
  const { blast_id: blast } = summary;
  const share = dugShare(summary);
  order({
    title: `Close ${blast}`,
    content: [
      h(share < MOSTLY_DUG ? "p.warning" : "p", `Trucks have taken ${format.percent(share)} of its estimated tonnes.`),
      h("p.quiet", "Closing books the whole blast as dug, and no later load is routed by its limits. It can be reopened."),
      timeField("Dug out at"),
    ],
    confirm: "Close the blast",
    route: path`blasts/${blast}/closure`,
    done,
  });
}

export function reopen({ blast_id: blast }, done) {
  order({
    title: `Reopen ${blast}`,
    content: [h("p.quiet", "Trucks follow its last limits again. Loads that were decided meanwhile stay as they are."), reasonField()],
    confirm: "Reopen the blast",
    route: path`blasts/${blast}/reopening`,
    done,
  });
}
