// The blend plan: what to reclaim, how each plant's feed will turn out, and what limits it.

import { get } from "../api.js";
import { forecastChart } from "../charts/forecast.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { card, chip, empty, facts, table, tag } from "../parts.js";
import { colourOf } from "../session.js";

const AT_RISK = 0.25;

/** Nothing, where the site does not blend. */
export async function blendCards() {
  const { settings, plan, followed, reclaim } = await get("blending");
  if (!settings) return null;
  if (!plan) return card("Blend plan", null, empty("The first plan is made when trucks are being loaded."));
  const made = `Plan ${plan.version}, ${format.dayAndClock(plan.occurred_at)}`;
  if (!followed) {
    const why = plan.problem ? `Planning failed: ${plan.problem}.` : "The plan is out of date.";
    return card("Blend plan", made, h("p", tag("not followed", "critical"), ` ${why} Loads are routed without blending.`));
  }
  const columns = [
    ["Reclaim in the next hour", ({ stockpile }) => chip(stockpile)],
    ["To", ({ destination }) => chip(destination)],
    ["Loads", ({ loads }) => format.number(loads), "number"],
    ["Rock", ({ tonnes, grades }) => format.rock(tonnes, grades), "prose"],
  ];
  const shovel = ([name, rate]) => `${name} ${rate ? `${format.tonnes(rate)}/h` : "stopped"}`;
  return [
    card("Blend plan", made, table(columns, reclaim, "Reclaim nothing in the next hour."), facts(["Shovels", Object.entries(plan.shovels).map(shovel).join(", ") || null])),
    Object.entries(plan.plants).map(([name, forecast]) => feedCard(name, settings.plants[name], forecast, plan.periods[0].prices)),
  ];
}

function feedCard(plant, { rate, bands = {} }, { windows: [window], hours }, prices) {
  const priceOf = (wanted) => prices.filter((one) => one.destination === plant && wanted(one));
  const [full] = priceOf((one) => one.constraint === "rate");
  const priced = (variable) => priceOf((one) => one.variable === variable && one.price > 0);
  const columns = [
    ["Variable", ([variable]) => format.gradeHeading(variable)],
    ["Band", ([variable, band]) => Object.entries(band).map(([side, limit]) => `${format.words(side)} ${format.gradeNumber(limit, variable)}`).join(", ")],
    ["Forecast (P10 to P90)", ([variable]) => interval(window.grades[variable], variable), "number"],
    ["Outlook", ([variable]) => outlook(window.grades[variable])],
    ["Steers trucks", ([variable]) => priced(variable).map((one) => format.words(one.constraint)).join(", ") || "no", "minor"],
  ];
  const chart = ([variable, band]) => {
    const point = ({ start, tonnes, grades }) => ({ label: format.clock(start), grade: grades[variable], tip: `${format.tonnes(tonnes)} at ${interval(grades[variable], variable)}` });
    return forecastChart({ title: `${format.gradeHeading(variable)}, for the hour from`, points: hours.map(point), band, colour: colourOf(plant) });
  };
  return card(
    `Feed of ${plant}`,
    `${format.clock(window.start)} to ${format.clock(window.end)}`,
    facts(
      ["Sent so far", `${format.tonnes(window.delivered)}, of a forecast ${format.tonnes(window.tonnes)}`],
      ["Next hour", `${format.tonnes(hours[0].tonnes)}, at a rate of ${format.tonnes(rate)}/h`],
      full.price > 0 && ["Price of its capacity", format.rate(full.price)],
    ),
    Object.keys(bands).length > 0 && [table(columns, Object.entries(bands), ""), h(".columns.fill", Object.entries(bands).map(chart))],
  );
}

function interval(grade, variable) {
  if (!grade) return format.NONE;
  const [mean, low, high] = [grade.mean, grade.p10, grade.p90].map((value) => format.gradeNumber(value, variable));
  return `${mean} (${low} to ${high})`;
}

function outlook(grade) {
  if (!grade) return tag("no feed");
  if (!grade.can_hold) return tag("no blend can hold it", "critical");
  return tag(`${format.percent(grade.risk)} chance of a breach`, grade.risk > AT_RISK ? "warning" : "good");
}
