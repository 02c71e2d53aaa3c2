// Where rock can go: what is open, what each stockpile holds, and the prices and cutoffs in force.

import { action } from "../actions/order.js";
import { reportFeed, setOpen, survey, withdrawMeasurement } from "../actions/plant.js";
import { get, getAll } from "../api.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, chip, facts, table, tag } from "../parts.js";
import { destinationsWith, session } from "../session.js";
import { blendCards } from "./blend.js";

// Each panel is `async (refresh) => content`.
const PANELS = [blendCards, destinationsCard, pricesCard, measurementsCard];
const ORIGINS_LISTED = 5;
const MEASUREMENTS_LISTED = 30;

export function destinationsPage(_, refresh) {
  const element = h(".reading.stack.narrow");
  return { element, update: async () => show(element, await Promise.all(PANELS.map((panel) => panel(refresh)))) };
}

async function destinationsCard(refresh) {
  const balances = new Map((await getAll("stockpiles")).map(({ name, balance }) => [name, balance]));
  const isPile = (kind) => kind === "stockpile" || kind === "hold";
  const holds = ({ name, kind }) => (isPile(kind) ? pile(balances.get(name) ?? { tonnes: 0 }) : "");
  const buttons = ({ name, kind, open }) => h(
    ".row.right",
    isPile(kind) && action("Enter a survey", () => survey(name, balances.get(name), refresh), { label: `Enter a survey of ${name}` }),
    kind === "plant" && action("Enter a mill report", () => reportFeed(name, refresh), { label: `Enter a mill report for ${name}` }),
    kind !== "hold" && action(open ? "Close" : "Open", () => setOpen(name, !open, refresh), { label: `${open ? "Close" : "Open"} ${name}` }),
  );
  const columns = [
    ["Destination", ({ name }) => chip(name)],
    ["Kind", ({ kind }) => (kind === "hold" ? "undecided loads" : kind), "minor"],
    ["State", ({ open, reason }) => (open ? tag("open", "good") : [tag("closed", "critical"), h("small.below.wrap", reason)])],
    ["Holds", holds, "prose"],
    session.mayChange && ["", buttons],
  ];
  return card("Destinations", null, table(columns, destinationsWith().map((name) => session.site.destinations.find((one) => one.name === name)), ""));
}

function pile({ tonnes, grades, materials, blasts }) {
  const largest = (byName) => Object.entries(byName).sort((a, b) => b[1] - a[1]).slice(0, ORIGINS_LISTED);
  const line = (lead, byName) => byName && h("small.below.wrap", lead, largest(byName).map(([name, part]) => `${name} (${format.percent(part / tonnes)})`).join(", "));
  return [format.rock(tonnes, grades), line("of ", materials), line("from blasts ", blasts)];
}

async function measurementsCard(refresh) {
  const { items } = await get("measurements", { limit: MEASUREMENTS_LISTED });
  const what = ({ event }) => (event.stockpile ? `survey of ${event.stockpile}` : `mill report for ${event.destination}`);
  const when = ({ event }) => (event.stockpile ? [event.occurred_at] : [event.start, event.end]).map(format.dayAndClock).join(" to ");
  const button = (one) => action("Withdraw", () => withdrawMeasurement(one.measurement_id, `the ${what(one)}, ${when(one)}`, refresh), { label: `Withdraw the ${what(one)}` });
  const columns = [
    ["What", (one) => format.sentence(what(one)), "wrap"],
    ["When", when, "wrap"],
    ["Measured", ({ event }) => [format.rock(event.tonnes, event.grades), event.wet && ", wet"], "prose"],
    ["By", ({ event }) => event.author ?? format.NONE, "minor"],
    ["", (one) => (one.event.withdrawn ? tag("withdrawn") : button(one)), "number"],
  ];
  return card("Latest surveys and mill reports", null, table(columns, items, "None has been entered yet."));
}

function pricesCard() {
  const { economics, cutoffs, variable, model_version: version, adopted_at: since } = session.prices;
  const { metals = {}, destinations = [], rules = [], currency = "" } = economics;
  const rows = session.site.destinations.filter(({ kind }) => kind !== "hold").map(({ name }) => ({ name, ...destinations.find((one) => one.name === name) }));
  const share = (recovery) => (Array.isArray(recovery) ? `${format.percent(recovery[0][1])} to ${format.percent(recovery.at(-1)[1])}` : format.percent(recovery));
  const list = (entries, text) => Object.entries(entries ?? {}).map(text).join("; ") || format.NONE;
  const ifAny = (heading, name, cell, kind) => rows.some((row) => row[name]) && [heading, (row) => cell(row[name]), kind];
  const cost = (value) => format.number(value, 2);
  const columns = [
    ["Destination", ({ name }) => chip(name)],
    Object.keys(cutoffs).length > 0 && [`Cutoff, ${format.gradeHeading(variable)}`, ({ name }) => format.gradeNumber(cutoffs[name], variable), "number"],
    ifAny(`Mining (${currency}/t)`, "mining_cost", cost, "number"),
    ifAny(`Processing (${currency}/t)`, "processing_cost", cost, "number"),
    ifAny("Recovery", "recovery", (all) => list(all, ([metal, recovery]) => `${metal} ${share(recovery)}`), "prose"),
    ifAny("Penalties", "penalties", (all) => list(all, ([name, { above }]) => `${name} above ${format.grade(above, name)}`), "prose"),
    ifAny("Differs for", "materials", (all) => list(all, ([material]) => material), "prose"),
  ];
  const price = ([metal, { price: paid, per, selling_cost: selling }]) => [
    `${metal} price`,
    `${cost(paid)} ${currency}/${per}${selling ? `, less ${cost(selling)} to sell` : ""}`,
  ];
  return card(
    "Prices and cutoffs in force",
    `Site settings v${version}, since ${format.dayAndClock(since)}`,
    Object.keys(metals).length > 0 && facts(...Object.entries(metals).map(price)),
    table(columns, rows.toReversed(), ""),
    rules.length > 0 && table([["The first rule that is met decides", conditions, "prose"], ["Goes to", (rule) => chip(rule.destination)]], rules, ""),
    h("small", "They are set in the site file. Saving it redraws every open blast."),
  );
}

function conditions(rule) {
  const bounds = ["at_least", "above", "below", "at_most"].flatMap((bound) =>
    Object.entries(rule[bound] ?? {}).map(([name, grade]) => `${name} ${format.words(bound)} ${format.grade(grade, name)}`),
  );
  return [rule.materials?.join(" or "), ...bounds].filter(Boolean).join(", ") || "Anything else";
}
