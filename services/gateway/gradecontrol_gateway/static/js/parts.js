// The pieces that pages are made of.

import { get, queryString } from "./api.js";
import { h } from "./dom.js";
import { colourOf, destinationsWith } from "./session.js";

const PAGE_LENGTH = 50;

export const href = (page, parameters = {}) => `#/${page}${queryString(parameters)}`;
export const link = (text, page, parameters) => h("a", { href: href(page, parameters) }, text);
export const blastLink = (blast) => blast && link(blast, "map", { blast });
export const loadLink = (id) => link(id, "load", { id });

export const empty = (text) => h("p.empty", text);
export const tag = (text, tone = "quiet") => h(`span.tag.${tone}`, text);
export const chip = (destination) => h("span.chip", { "--colour": colourOf(destination) }, destination);

export function card(title, aside, ...content) {
  return h("section.card", { "aria-label": title }, h("header", h("h2", title), aside && h("small", aside)), content);
}

/** Pairs of name and value. Any that is not a pair, or has no value, is left out. */
export function facts(...pairs) {
  const known = pairs.filter((pair) => pair && pair[1] != null);
  return h("dl.facts", known.map(([name, value]) => [h("dt", name), h("dd", value)]));
}

/** Each column is [heading, row => content, class]. */
export function table(columns, rows, whenEmpty, isChosen = () => false) {
  if (!rows.length) return empty(whenEmpty);
  const shown = columns.filter(Boolean);
  const heading = h("tr", shown.map(([name, , kind = ""]) => h(`th.${kind}`, { scope: "col" }, name)));
  const line = (row) => {
    const cells = shown.map(([, cell, kind = ""]) => h(`td.${kind}`, cell(row)));
    return h(isChosen(row) ? "tr.chosen" : "tr", { "data-key": cells[0].textContent }, cells);
  };
  return h(".scroll", h("table", h("thead", heading), h("tbody", rows.map(line))));
}

/** Each part is [share, colour]. */
export function bar(...parts) {
  const piece = ([share, colour]) => h("span", { "--share": `${100 * Math.min(share, 1)}%`, "--colour": colour });
  return h(".bar", parts.filter(([share]) => share > 0).map(piece));
}

export function destinationBar(tallies, whole) {
  const names = destinationsWith(Object.keys(tallies));
  return bar(...names.map((name) => [(tallies[name]?.tonnes ?? 0) / whole, colourOf(name)]));
}

/** Each option is [value, label]. */
export function select(label, options, chosen, onPick) {
  const onchange = (event) => onPick(event.target.value);
  const option = ([value, text]) => h("option", { value, selected: value === chosen }, text);
  return h("select", { "aria-label": label, onchange }, options.map(option));
}

export function choices(label, options, chosen, onPick) {
  const button = ([value, text]) =>
    h("button", { "aria-pressed": String(value === chosen), onclick: () => onPick(value) }, text);
  return h(".choices", { role: "group", "aria-label": label }, options.map(button));
}

export function limitsTag(limits) {
  if (!limits) return tag("no limits");
  const tone = { draft: "warning", closed: "quiet" }[limits.status] ?? "good";
  return tag(`${limits.status} v${limits.version}`, tone);
}

/** A list that is read a page at a time. `load` gives the page's items and its buttons. */
export function pager(route, query, refresh) {
  const trail = [];
  const turn = (step) => () => {
    step();
    refresh();
  };
  return async function load() {
    const { items, next } = await get(route, { ...query, limit: PAGE_LENGTH, cursor: trail.at(-1) });
    const onward = () => trail.at(-1) === next || trail.push(next);
    const buttons = h(
      ".row",
      h("button.end", { disabled: !trail.length, onclick: turn(() => trail.pop()) }, "Previous"),
      h("button", { disabled: !next, onclick: turn(onward) }, "Next"),
    );
    return { items, buttons: (trail.length > 0 || next !== null) && buttons };
  };
}
