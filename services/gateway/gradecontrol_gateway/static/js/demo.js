// The demo's own bar: its clock's controls, what the limits have earned, and what to try.

import { dugShare } from "./actions/blast.js";
import { get, post } from "./api.js";
import { h, show } from "./dom.js";
import * as format from "./format.js";
import { href, link } from "./parts.js";
import { remember, remembered, session } from "./session.js";

const BEING_DUG_BONUS = 0.2;

/** With no page asked for, the demo opens on the blast with the most left to choose between. */
export async function openDemo() {
  const { demo } = session.status;
  if (!demo || location.hash) return;
  const interest = (summary) => {
    const { blast_id: blast, limits } = summary;
    const tonnes = Object.values(limits.destinations).map((tally) => tally.tonnes);
    const mixed = 1 - Math.max(...tonnes) / format.sum(tonnes);
    return (1 - dugShare(summary)) * (mixed + (blast === demo.blast_being_dug ? BEING_DUG_BONUS : 0));
  };
  const { items } = await get("blasts", { open: true });
  const live = items.filter(({ blast_id: blast, limits }) => limits && [demo.blast_being_dug, demo.blast_to_approve].includes(blast));
  const [best] = live.sort((a, b) => interest(b) - interest(a));
  location.replace(best ? href("map", { blast: best.blast_id }) : href(""));
}

export function drawDemo(refresh) {
  const bar = document.querySelector("#demo");
  const demo = session.status?.demo;
  if (!demo) return show(bar);
  const steer = (text, order) => h("button", { disabled: demo.finished, onclick: () => post(`demo/${order}`, {}).finally(refresh) }, text);
  const tipsShown = !remembered("tips-hidden");
  const toggleTips = () => {
    remember("tips-hidden", tipsShown ? "yes" : "");
    drawDemo(refresh);
  };
  return show(
    bar,
    h(
      ".row",
      demo.paused ? steer("Resume", "resume") : steer("Pause", "pause"),
      steer(`Step ${demo.step_minutes} min`, "step"),
      h("p", { "aria-label": "Earnings" }, demo.finished && "The mine is dug out. ", earnings(demo.earnings)),
      h("button", { "aria-expanded": String(tipsShown), onclick: toggleTips }, tipsShown ? "Hide the tips" : "What to try"),
    ),
    tipsShown && h("ol", { "aria-label": "What to try" }, tips(demo).map((tip) => h("li", tip))),
  );
}

function earnings({ currency, tonnes, gradecontrol: earned, usual_practice: usual, perfect_knowledge: best }) {
  if (!(best > 0)) return "No ore has been dug yet.";
  const more = earned >= usual;
  return [
    "These limits have earned ",
    h(more ? "strong.good" : "strong.warning", `${format.money(Math.abs(earned - usual), currency)} ${more ? "more" : "less"}`),
    ` than inverse distance with cutoffs: ${format.percent(earned / best, 1)} of perfect knowledge against ${format.percent(usual / best, 1)}, on ${format.tonnes(tonnes)}.`,
  ];
}

function tips({ blast_to_approve: waiting, blast_being_dug: digging }) {
  return [
    waiting && [link(`Approve ${waiting}`, "map", { blast: waiting }), ", which waits for you"],
    (waiting ?? digging) && [link("Drag a line", "map", { blast: waiting ?? digging, edit: 1 }), " and see its cost"],
    [link("Close the crusher", "destinations"), " and watch trucks divert"],
    [link("Open a load", "loads"), " to see why it went there"],
    [link("Follow the metal", "reconciliation"), " to the mill"],
  ].filter(Boolean);
}
