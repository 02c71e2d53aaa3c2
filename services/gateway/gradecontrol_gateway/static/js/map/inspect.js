// What lies under the pointer, and the legend.

import { h } from "../dom.js";
import * as format from "../format.js";
import { chip, facts } from "../parts.js";
import { destinationsWith } from "../session.js";
import { contains, positionOf } from "./geometry.js";

/** `reach` is how near a hole or load must be, in the site's length unit. */
export function inspect({ blasts, loads }, point, reach, shown) {
  const distance = (thing) => Math.hypot(thing.easting - point[0], thing.northing - point[1]);
  const nearest = (things) => things.filter((t) => distance(t) < reach).sort((a, b) => distance(a) - distance(b))[0];
  const under = blasts.filter(({ blocks, summary }) => contains(blocks || summary, point));
  const blast = under.find(({ summary }) => summary.status === "fired") ?? under.at(-1);
  return {
    point,
    blast,
    digBlock: blast?.limits?.dig_blocks.find((block) => contains(block, point)),
    hole: shown.holes ? nearest(blasts.flatMap(({ holes }) => holes)) : undefined,
    load: shown.loads ? nearest(loads) : undefined,
  };
}

export function describe({ point, blast, digBlock, hole, load }) {
  const section = (title, ...pairs) => h("section", h("h3", title), facts(...pairs));
  const assayed = hole && Object.keys(hole.grades).length > 0;
  return [
    load && section(
      `Load ${load.load_id}`,
      ["Sent to", chip(load.destination)],
      ["Holds", format.rock(load.tonnes, load.grades)],
    ),
    hole && section(`Hole ${hole.hole_id}`, ["Assay", assayed ? format.grades(hole.grades) : "pending"]),
    digBlock && section(
      `Dig block ${digBlock.dig_block_id}`,
      ["Goes to", chip(digBlock.destination)],
      ["Holds", format.rock(digBlock.tonnes, !digBlock.held && digBlock.grades)],
      digBlock.dilution_tonnes > 0 && ["Dilution", format.tonnes(digBlock.dilution_tonnes)],
      digBlock.ore_loss_tonnes > 0 && ["Ore loss", format.tonnes(digBlock.ore_loss_tonnes)],
    ),
    blast && section(
      `Blast ${blast.summary.blast_id}`,
      ...blockFacts(blast, point),
    ),
  ].filter(Boolean);
}

function blockFacts({ blocks, dug }, point) {
  const at = blocks ? positionOf(blocks, point) : -1;
  if (at < 0 || !blocks.informed[at]) return [["Block", "too few assays to estimate"]];
  const gradeFact = (name) => {
    const [low, high] = [blocks.p10, blocks.p90].map((column) => format.gradeNumber(column[name]?.[at], name));
    return [`Block ${name}`, [format.grade(blocks.grade[name][at], name), h("small", ` P10 ${low}, P90 ${high}`)]];
  };
  const profitFact = (name) => [
    chip(name),
    [format.rate(blocks.profit[name][at]), h("small", ` ${format.percent(blocks.probability[name][at])} likely best`)],
  ];
  return [
    ...Object.keys(blocks.grade).map(gradeFact),
    ...Object.keys(blocks.profit).toReversed().map(profitFact),
    dug && positionOf(dug, point) >= 0 && ["Ground", "dug"],
  ];
}

function ramp({ title, lowLabel, highLabel, ramp: colours, marks }) {
  const mark = ({ along, label }, index) => h(index % 2 ? "span.cutoff.under" : "span.cutoff", { "--at": `${100 * along}%`, title: "Cutoff" }, h("small", label));
  return h("span.row", title, h("small", lowLabel), h("span.ramp", { "--ramp": `linear-gradient(to right, ${colours})` }, marks.map(mark)), h("small", highLabel));
}

export function legend({ blasts, loads }, { scale, assayScale, shown, blast, flags }) {
  const key = (kind, text) => h(`span.chip.${kind}`, text);
  const chosen = blasts.find(({ summary }) => summary.blast_id === blast);
  return [
    [...new Set([scale, shown.holes && assayScale])].filter(Boolean).map(ramp),
    (!scale || shown.loads) && destinationsWith().map(chip),
    shown.holes && blasts.some(({ summary }) => summary.assayed_holes < summary.holes) && key("pending", "no assay"),
    shown.holes && [...flags.values()].flat().some((kind) => kind !== "missing") && key("doubtful", "doubtful"),
    shown.dug && key("dug", "dug"),
    shown.loads && loads.length > 0 && key("load", "load"),
    shown.limits && blasts.some(({ limits }) => limits?.status === "draft") && key("draft", "draft limits"),
    chosen?.limits?.movement.length > 0 && key("moved", "outline before firing"),
  ];
}
