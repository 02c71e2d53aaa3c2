// What the blocks can be coloured by. Every ramp rises steadily in lightness, for colour-blind eyes.

import { ticks } from "../charts/scale.js";
import * as format from "../format.js";
import { session } from "../session.js";

const VIRIDIS = ["#440154", "#472d7b", "#3b528b", "#2c728e", "#21918c", "#28ae80", "#5ec962", "#addc30", "#fde725"];
const MAGMA = ["#1d1147", "#51127c", "#832681", "#b73779", "#e75263", "#fc8961", "#fec488", "#fcfdbf"];
const CIVIDIS = ["#00224e", "#1a386f", "#434e6c", "#61656f", "#7d7c78", "#9b9476", "#bcae6c", "#dec958", "#fee838"];
const OUTLYING_SHARE = 0.02;

export const highest = (columns, at) => Math.max(...Object.values(columns).map((column) => column[at]));

export const THEMES = {
  destination: { name: "Destination" },
  grade: {
    name: "Grade",
    ramp: VIRIDIS,
    title: (variable) => format.gradeHeading(variable),
    value: (blocks, at, variable) => blocks.grade[variable]?.[at],
  },
  uncertainty: {
    name: "Uncertainty",
    ramp: MAGMA,
    title: (variable) => `P90 − P10 of ${format.gradeHeading(variable)}`,
    value: (blocks, at, variable) => blocks.p90[variable]?.[at] - blocks.p10[variable]?.[at],
  },
  profit: {
    name: "Expected profit",
    ramp: CIVIDIS,
    title: () => `Profit at the best destination (${format.rateUnit()})`,
    value: (blocks, at) => highest(blocks.profit, at),
  },
  risk: {
    name: "Risk",
    ramp: MAGMA,
    title: () => "Chance that the likeliest destination is wrong (%)",
    value: (blocks, at) => 100 * (1 - highest(blocks.probability, at)),
  },
};

export const cssColour = (scale, value) => `rgb(${scale.colour(value).join(" ")})`;

/** One scale for the whole bench, that a few extreme values do not stretch. Null if there is none. Grades share theirs with the assays. */
export function colourScale(themeName, variable, blockModels, holes) {
  const theme = THEMES[themeName];
  if (!theme.ramp) return null;
  const valueOf = (blocks, at) => (blocks.informed[at] ? (theme.value(blocks, at, variable) ?? NaN) : NaN);
  const all = blockModels.flatMap((blocks) => blocks.index.map((_, at) => valueOf(blocks, at)));
  const ofGrade = themeName === "grade";
  const assays = ofGrade ? holes.map(({ grades }) => grades[variable]) : [];
  const cutoffs = ofGrade && variable === session.prices.variable ? Object.values(session.prices.cutoffs).filter(Boolean) : [];
  const values = Float64Array.from([...all, ...assays].filter(Number.isFinite)).sort();
  if (!values.length) return null;
  const cut = Math.floor(OUTLYING_SHARE * values.length);
  const { low, high, decimals } = ticks(Math.min(values[cut], ...cutoffs), Math.max(values.at(-1 - cut), ...cutoffs), 8);
  const stops = theme.ramp.map((hex) => [1, 3, 5].map((start) => parseInt(hex.slice(start, start + 2), 16)));

  function colour(value) {
    const along = Math.max(0, Math.min(1, (value - low) / (high - low))) * (stops.length - 1);
    const step = Math.min(Math.floor(along), stops.length - 2);
    return stops[step].map((channel, index) => channel + (along - step) * (stops[step + 1][index] - channel));
  }

  return {
    key: [themeName, variable, low, high].join(),
    title: theme.title(variable),
    ramp: theme.ramp,
    lowLabel: (values[0] < low ? "≤ " : "") + format.number(low, decimals),
    highLabel: (values.at(-1) > high ? "≥ " : "") + format.number(high, decimals),
    marks: cutoffs.map((cutoff) => ({ along: (cutoff - low) / (high - low), label: format.gradeNumber(cutoff, variable) })),
    valueOf,
    colour,
  };
}
