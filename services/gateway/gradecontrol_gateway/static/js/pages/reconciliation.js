// Trends with their control limits, and the way down from month to blast to load.

import { get } from "../api.js";
import { trendChart } from "../charts/trend.js";
import { waterfall } from "../charts/waterfall.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { blastLink, card, chip, empty, href, link, pager, select, table, tag } from "../parts.js";
import { session } from "../session.js";
import { FACTORS, markedFactor } from "./factors.js";
import { loadTable } from "./loads.js";
import { reportButtons } from "./reports.js";

const POINTS_SHOWN = 80;
const BLUE = "#56B4E9";
const ORANGE = "#E69F00";
const MEASURES = ["tonnes", "grade", "metal"];
const GROUPS = [
  ["month", "By month"],
  ["day", "By day"],
  ["shift", "By shift"],
  ["window", "Rolling windows"],
  ["year", "By year"],
  ["bench", "By bench"],
  ["flitch", "By flitch"],
  ["blast", "By blast"],
  ["domain", "By domain"],
  ["destination", "By destination"],
];

export function reconciliationPage(parameters, refresh) {
  const { month, blast, variable = session.mainVariable } = parameters;
  const element = h(".reading.stack");
  const level = blast ? blastLevel : month ? monthLevel : topLevel;
  const read = level({ ...parameters, variable }, refresh);
  const variables = Object.keys(session.site.variables).map((name) => [name, format.gradeHeading(name)]);
  const go = (chosen) => location.assign(href("reconciliation", { ...parameters, variable: chosen }));

  async function update() {
    const crumbs = h(
      "nav.row.crumbs",
      { "aria-label": "Drill-down" },
      month || blast ? link("Reconciliation", "reconciliation", { variable }) : "Reconciliation",
      month && [h("span.quiet", "›"), blast ? link(format.monthName(month), "reconciliation", { month, variable }) : format.monthName(month)],
      blast && [h("span.quiet", "›"), h("span", blast)],
    );
    show(element, h(".row", crumbs, h(".end.row", variables.length > 1 && select("Variable", variables, variable, go), reportButtons(month))), await read());
  }

  return { element, update };
}

function topLevel({ by = "month", variable }, refresh) {
  const load = pager("reconciliation", { scope: by }, refresh);
  const group = (chosen) => location.assign(href("reconciliation", { by: chosen, variable }));
  return async () => {
    const [total, f1, f2, stockpiles, { items, buttons }] = await Promise.all([
      get("reconciliation"),
      get("reconciliation/charts/F1", { limit: POINTS_SHOWN }),
      get("reconciliation/charts/F2", { limit: POINTS_SHOWN }),
      get("stockpiles"),
      load(),
    ]);
    return [
      waterfallCard(total, variable, "All that has been dug. Choose a month or a blast below for its own"),
      h(".columns.charts", driftCard("F1", f1.items.toReversed()), driftCard("F2", f2.items.toReversed())),
      card("Factors", select("Group", GROUPS, by, group), rowTable(items, variable), buttons),
      stockpileCard(stockpiles.items, variable),
    ];
  };
}

function monthLevel({ month, variable }, refresh) {
  const load = pager("reconciliation", { scope: "blast", month }, refresh);
  return async () => {
    const [whole, blasts, destinations] = await Promise.all([
      get("reconciliation", { scope: "month", key: month }),
      load(),
      get("reconciliation", { scope: "destination", month }),
    ]);
    return [
      waterfallCard(whole, variable, format.monthName(month)),
      card("Blasts", "What was dug in this month", rowTable(blasts.items, variable), blasts.buttons),
      card("Destinations", "F1 is here the performance factor", rowTable(destinations.items, variable)),
    ];
  };
}

function blastLevel({ blast, variable }, refresh) {
  const lists = [pager("reconciliation", { scope: "dig_block", blast_id: blast }, refresh), pager("loads", { blast_id: blast }, refresh)];
  return async () => {
    const [whole, blocks, loads] = await Promise.all([get("reconciliation", { scope: "blast", key: blast }), ...lists.map((load) => load())]);
    return [
      waterfallCard(whole, variable, "All that has been dug of this blast"),
      card("Dig blocks", ["On the map: ", blastLink(blast)], rowTable(blocks.items, variable), blocks.buttons),
      card("Loads", null, loadTable(loads.items), loads.buttons),
    ];
  };
}

function waterfallCard({ items: [row] }, variable, aside) {
  return row?.waterfall.length > 0 && card("From model to mill", aside, waterfall(row.waterfall, variable));
}

function driftCard(name, points) {
  const [unit, waiting] = name === "F1"
    ? ["blast", "F1 needs a long-term model and a blast that is dug out."]
    : ["mill report", "F2 needs a mill report."];
  const title = `${name} by ${unit}`;
  if (!points.length) return card(title, FACTORS[name], empty(waiting));
  const column = (field) => points.map((point) => point[field]);
  const alarms = (side) => points.map((point) => point.alarm === side);
  const marks = points.map((point) => ({
    label: name === "F1" ? point.key : format.day(point.at),
    tip: `${point.key}: ${name} ${format.factor(point.ratio)} on ${format.tonnes(point.tonnes)}`,
    href: name === "F1" && href("reconciliation", { blast: point.key }),
  }));
  const { alarm } = points.at(-1);
  return card(
    title,
    [`${FACTORS[name]} `, alarm ? tag(`drifting ${alarm}`, "critical") : tag("in control", "good")],
    trendChart({
      title: `Ratio of ${session.mainVariable} metal in ore, with the band of ±${format.percent(session.site.band)}`,
      points: marks,
      series: [{ colour: BLUE, values: column("ratio"), alarms: column("alarm") }],
      centre: 1,
      band: session.site.band,
    }),
    trendChart({
      title: "Cumulative sums of high and low ratios; a dashed control limit raises the alert (▲)",
      points: marks,
      series: [
        { colour: ORANGE, values: column("high"), alarms: alarms("high") },
        { colour: BLUE, values: column("low"), alarms: alarms("low") },
      ],
      centre: 0,
      limits: column("limit"),
      height: 170,
    }),
  );
}

function rowName({ scope, key, month, restatement }, variable) {
  const names = {
    month: () => link(format.monthName(key), "reconciliation", { month: key, variable }),
    blast: () => link(key, "reconciliation", { month, blast: key, variable }),
    destination: () => chip(key),
  };
  const was = restatement?.as_closed.f1.metal[variable];
  const title = restatement && `F1 metal was ${format.factor(was)} at closing. ${restatement.reasons.join("; ")}`;
  return [names[scope]?.() ?? key, restatement && h("span", { title }, " ", tag("restated", "warning"))];
}

function rowTable(rows, variable) {
  const amount = (heading, pick, kind = "number") =>
    rows.some((row) => pick(row)?.tonnes) && [
      heading,
      (row) => (pick(row)?.tonnes ? [format.tonnes(pick(row).tonnes), h("small.narrow-below", ` at ${format.grade(pick(row).grades[variable], variable)}`)] : format.NONE),
      kind,
    ];
  const factor = (name, measure) => {
    const pick = (row) => (measure === "tonnes" ? row[name].tonnes : row[name][measure][variable]);
    return rows.some((row) => pick(row) != null) && [`${format.sentence(name)} ${measure}`, (row) => markedFactor(pick(row)), "number"];
  };
  const columns = [
    [format.sentence(format.words(rows[0]?.scope ?? "")), (row) => rowName(row, variable)],
    amount("Long-term model", (row) => Object.values(row.models)[0]?.depleted),
    amount("Grade control", (row) => row.amounts.grade_control),
    amount("Hauled", (row) => row.amounts.hauled, "number.minor"),
    amount("Mill received", (row) => row.amounts.received),
    ...MEASURES.map((measure) => factor("f1", measure)),
    factor("haulage", "metal"),
    ...MEASURES.map((measure) => factor("f2", measure)),
    factor("f3", "metal"),
  ];
  return table(columns, rows, "Nothing has been reconciled here yet.");
}

function stockpileCard(stockpiles, variable) {
  const columns = [
    ["Stockpile", ({ name }) => chip(name)],
    ["Holds", ({ balance }) => format.tonnes(balance.tonnes), "number"],
    ["Grade", ({ balance }) => format.grade(balance.grades[variable], variable), "number"],
  ];
  return card("Stockpiles", null, table(columns, stockpiles, "Nothing has been stockpiled yet."));
}
