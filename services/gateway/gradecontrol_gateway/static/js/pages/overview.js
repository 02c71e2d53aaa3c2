// The wall screen: this shift, the factors, the bench being dug, alerts and feeds.

import { get } from "../api.js";
import { shiftChart, shiftName } from "../charts/shifts.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { BenchSource } from "../map/source.js";
import { EVERYTHING, MapView } from "../map/view.js";
import { bar, card, chip, empty, href, link, tag } from "../parts.js";
import { colourOf, destinationsWith, session } from "../session.js";
import { taskList } from "./alerts.js";
import { blastTable } from "./blast.js";
import { FACTORS, isOutOfBand, markedFactor } from "./factors.js";

const AREAS = ["shift", "factors", "map", "blasts", "alerts", "shifts", "news", "feeds"];

export function overviewPage(_, refresh) {
  const areas = Object.fromEntries(AREAS.map((area) => [area, h("div", { "--area": area })]));
  const source = new BenchSource();
  const map = new MapView(({ blast }) => blast && location.assign(href("map", { blast: blast.summary.blast_id })));
  areas.map.append(map.element);

  async function update() {
    const place = session.status.active_bench;
    const [overview, { tasks }, bench] = await Promise.all([get("overview"), get("todo"), place && source.read(place)]);
    const { shifts } = overview;
    const news = overview.news.toSorted((a, b) => new Date(b.occurred_at) - new Date(a.occurred_at));
    const caption = place && link(`Pit ${place.pit}, bench ${place.bench}${bench.blasts.some(({ summary }) => summary.flitches > 1) ? `, flitch ${bench.flitch}` : ""}`, "map");
    map.show(bench ?? { blasts: [], loads: [] }, { theme: "destination", shown: EVERYTHING, flitch: bench?.flitch, caption, framing: "open" });
    show(areas.shift, shiftCard(overview.shift));
    show(areas.factors, factorsCard(overview.factors));
    show(areas.blasts, card("Open blasts", null, blastTable(overview.blasts, "No blast is open.")));
    show(areas.alerts, card("Needs someone now", link("All alerts", "alerts"), taskList(tasks, "Nothing needs anyone.", refresh)));
    show(areas.shifts, card("Dug by shift", null, shifts.length ? shiftChart(shifts.toReversed()) : empty("No truck has been loaded yet.")));
    show(areas.news, card("Activity", null, h("ul.news.scroll", news.map(newsItem))));
    show(areas.feeds, feedsCard(overview.stockpiles));
  }

  return { element: h(".overview", Object.values(areas)), update };
}

function shiftCard(shift) {
  const total = format.totalTonnes(shift.destinations);
  const rehandled = format.totalTonnes(shift.rehandled);
  const figure = (name) => {
    const { tonnes = 0, count = 0, grades = {} } = shift.destinations[name] ?? {};
    const variable = session.mainVariable;
    const grade = variable in grades ? `${format.grade(grades[variable])} ${variable}` : "grade unknown";
    return h(
      ".figure",
      { role: "group", "aria-label": name },
      h("h3", chip(name)),
      h("p.big", format.number(tonnes), h("small", " t")),
      h("p", count > 0 && h("span.grade", grade), h("small.below", format.count(count, "load"))),
      bar([tonnes / total, colourOf(name)]),
    );
  };
  const summary = [
    `${format.sentence(shiftName(shift))}, ${format.clock(shift.start)} to ${format.clock(shift.end)}`,
    `${format.tonnes(total)} dug`,
    rehandled > 0 && `${format.tonnes(rehandled)} rehandled`,
  ];
  const figures = destinationsWith(Object.keys(shift.destinations)).map(figure);
  return card("This shift", summary.filter(Boolean).join(" · "), h(".figures", figures));
}

function factorsCard(windows) {
  const [window] = windows;
  const { band } = session.site;
  const figure = ([name, meaning]) => {
    const factors = window?.[name.toLowerCase()];
    const metal = factors?.metal[session.mainVariable];
    // The band is the middle quarter of the gauge.
    const at = `${50 + 50 * Math.max(-1, Math.min(1, (metal - 1) / (4 * band)))}%`;
    const grade = factors?.grade[session.mainVariable];
    const parts = metal == null ? ["nothing to compare yet"] : [`tonnes ${format.factor(factors.tonnes)}`, `grade ${format.factor(grade)}`];
    return h(
      ".figure",
      { role: "group", "aria-label": name },
      h("h3", name, h("small", ` ${meaning}`)),
      h("p.big", markedFactor(metal)),
      h("p", parts.map((text) => h("small.below", text))),
      h(isOutOfBand(metal) ? ".gauge.warning" : ".gauge", metal != null && h("span", { "--at": at })),
    );
  };
  const period = !window || window.window === "total" ? "to date" : `last ${window.window}`;
  const aside = `${session.mainVariable} metal, ${period} · band ±${format.percent(band)}`;
  return card("Reconciliation", aside, h(".figures", Object.entries(FACTORS).map(figure)));
}

function newsItem({ occurred_at: at, text }) {
  return h("li", h("time", { title: format.fullTime(at) }, format.isToday(at) ? format.clock(at) : format.day(at)), h("span", { title: text }, text));
}

function feedsCard(stockpiles) {
  const feed = ({ feed: name, age_seconds: age, stale }) => {
    const state = age == null ? tag("never heard") : stale ? tag(`stale: ${format.age(age)}`, "warning") : tag(format.age(age), "good");
    return h("span", format.sentence(name), " ", state);
  };
  const pile = ({ name, balance }) => h("span", chip(name), `: ${format.rock(balance.tonnes, balance.grades)}`);
  const piles = stockpiles.filter(({ balance }) => balance.tonnes > 0).map(pile);
  return h("section.card.feeds", { "aria-label": "Feeds" }, h("h2", "Feeds"), session.status.feeds.map(feed), piles.length > 0 && h(".row.end", h("h2", link("In stock", "destinations")), piles));
}
