// Numbers with their units, and times by the site's clock. A missing value is a dash.

import { session } from "./session.js";

export const NONE = "–";
const GRADE_DECIMALS = { "%": 2, "g/t": 2, "oz/t": 3, ppm: 1, ppb: 0 };
const formatters = new Map();

function formatter(Kind, options) {
  const key = JSON.stringify(options);
  if (!formatters.has(key)) formatters.set(key, new Kind("en-GB", options));
  return formatters.get(key);
}

export function number(value, decimals = 0) {
  if (value == null) return NONE;
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return formatter(Intl.NumberFormat, { ...digits, signDisplay: "negative" }).format(value).replace("-", "−");
}

const withUnit = (text, unit) => (text === NONE ? NONE : `${text}\u00a0${unit}`);

export const tonnes = (value) => withUnit(number(value), "t");
export const length = (value, decimals = 0) => withUnit(number(value, decimals), session.site.length_unit);
export const percent = (share, decimals = 0) => withUnit(number(share == null ? null : 100 * share, decimals), "%");
export const factor = (value) => number(value, 2);
export const count = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;
export const sum = (values) => values.reduce((total, value) => total + value, 0);
export const totalTonnes = (tallies) => sum(Object.values(tallies).map((tally) => tally.tonnes));

export const gradeUnit = (variable) => session.site.variables[variable] ?? "t/m³";
export const gradeHeading = (variable = session.mainVariable) => `${variable} (${gradeUnit(variable)})`;

/** Small grades get a decimal or two more, so that they keep two significant digits. */
export function gradeNumber(value, variable = session.mainVariable) {
  const usual = GRADE_DECIMALS[gradeUnit(variable)] ?? 2;
  const needed = value ? 1 - Math.floor(Math.log10(Math.abs(value))) : 0;
  return number(value, Math.min(Math.max(usual, needed), usual + 2));
}

export function grade(value, variable = session.mainVariable) {
  return withUnit(gradeNumber(value, variable), gradeUnit(variable));
}

export function grades(byVariable) {
  const each = Object.entries(byVariable).map(([name, value]) => `${grade(value, name)}\u00a0${name}`);
  return each.join(", ") || NONE;
}

/** Tonnes, and their grades where any is known. */
export function rock(weight, byVariable) {
  return Object.keys(byVariable || {}).length ? `${tonnes(weight)} at ${grades(byVariable)}` : tonnes(weight);
}

// A site with cutoffs and no prices counts profit in metal above the cutoff: a grade times tonnes.
const inMetal = (unit = session.site.profit_unit) => unit === "grade x t";
const METAL_PER_GRADE_TONNE = { "%": [0.01, "t"], ppm: [0.001, "kg"], "g/t": [1 / 31.1034768, "oz"], ppb: [0.001, "g"], "oz/t": [1.10231131, "oz"] };
const cutoffVariable = () => session.prices.variable;

export const rateUnit = (unit = session.site.profit_unit) => (inMetal(unit) ? `${gradeUnit(cutoffVariable())}\u00a0${cutoffVariable()}` : `${unit}/t`);
export const rate = (value, unit) => withUnit(number(value, inMetal(unit) ? 3 : 2), rateUnit(unit));

/** `unit` is the profit unit that the value was booked in, if that may not be today's. */
export function money(value, unit = session.site.profit_unit) {
  return inMetal(unit) ? metal(value, cutoffVariable()) : withUnit(number(value), unit);
}

/** From a grade times tonnes. */
export function metal(value, variable) {
  if (value == null) return NONE;
  const [scale, mass] = METAL_PER_GRADE_TONNE[gradeUnit(variable)];
  const size = Math.abs(value * scale);
  return withUnit(number(value * scale, size < 10 ? 2 : size < 100 ? 1 : 0), `${mass}\u00a0${variable}`);
}

function time(moment, options) {
  if (!moment) return NONE;
  return formatter(Intl.DateTimeFormat, { ...options, timeZone: session.site.time_zone }).format(new Date(moment));
}

const CLOCK = { hour: "2-digit", minute: "2-digit" };
const DAY = { day: "numeric", month: "short" };
export const clock = (moment) => time(moment, CLOCK);
export const day = (moment) => time(moment, DAY);
export const isToday = (moment) => time(moment, {}) === time(session.status.now, {});
export const fullTime = (moment) => time(moment, { ...DAY, year: "numeric", ...CLOCK, timeZoneName: "short" });

export function dayAndClock(moment) {
  const [then, now] = [moment, session.status.now].map((at) => time(at, { year: "numeric" }));
  return time(moment, { ...DAY, ...CLOCK, year: then === now ? undefined : "numeric" });
}

export function monthName(key) {
  return formatter(Intl.DateTimeFormat, { month: "long", year: "numeric", timeZone: "UTC" }).format(new Date(key));
}

export function age(seconds) {
  if (seconds < 60) return "just now";
  if (seconds < 2 * 3600) return `${number(seconds / 60)} min ago`;
  if (seconds < 48 * 3600) return `${number(seconds / 3600)} h ago`;
  return `${number(seconds / 86400)} days ago`;
}

export const words = (code) => code.replaceAll(/[-_]/g, " ");
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
