// The bar across the top, and the banners that say when the page cannot be trusted.

import { h, show } from "./dom.js";
import * as format from "./format.js";
import { href, tag } from "./parts.js";
import { remember, session } from "./session.js";

const TABS = [
  ["", "Overview"],
  ["map", "Map"],
  ["assays", "Assays"],
  ["loads", "Loads"],
  ["destinations", "Destinations"],
  ["reconciliation", "Reconciliation"],
  ["alerts", "Alerts"],
  ["data", "Data"],
];

/** `connected` is null until the first attempt ends. `failure` says why the page is not current. */
export function drawShell({ tab, connected, updatedAt, failure }) {
  const { status, identity } = session;
  const brand = h(
    ".brand",
    h("img", { src: "static/icon.svg", alt: "" }),
    h("strong", status?.site.name ?? "gradecontrol"),
    status?.site.simulated && tag("Simulated data", "warning"),
  );
  const state = h(
    ".state",
    status && h("time", format.fullTime(status.now)),
    connected === null ? tag("Connecting") : connected ? tag("● Live", "good") : tag("✕ Disconnected", "critical"),
    identity?.name && h("button", { onclick: signOut, title: identity.role }, `Sign out ${identity.name}`),
  );
  show(document.querySelector("#top"), brand, h("nav", TABS.map((entry) => tabLink(entry, tab))), state);
  show(document.querySelector("#banners"), banners(connected, updatedAt, failure));
  document.body.classList.toggle("disconnected", connected === false);
  if (status) document.title = `${status.site.name} · gradecontrol`;
}

function tabLink([page, name], current) {
  const tasks = page === "alerts" && session.status?.tasks;
  return h(
    "a",
    { href: href(page), "aria-current": page === current && "page" },
    name,
    tasks > 0 && h(session.status.critical_tasks ? "span.count.urgent" : "span.count", tasks > 99 ? "99+" : tasks),
  );
}

function banners(connected, updatedAt, failure) {
  const { status } = session;
  if (connected === false) {
    const since = updatedAt ? ` What is shown is from ${format.dayAndClock(updatedAt)}.` : "";
    return h("p.critical", `Disconnected from the gateway, and trying again.${since}`);
  }
  const stale = (status?.feeds ?? []).filter((feed) => feed.stale);
  const ages = stale.map((feed) => `${feed.feed} last heard ${format.age(feed.age_seconds)}`);
  const closed = (status?.site.destinations ?? []).filter((destination) => !destination.open);
  return [
    failure && h("p.critical", failure),
    status?.problems.length > 0 && h("p.critical", `A service is failing: ${status.problems.join("; ")}.`),
    stale.length > 0 && h("p", `Stale data: ${ages.join(", ")}.`),
    closed.map(({ name, reason }) => h("p", `${format.sentence(name)} is closed, and its loads are diverted${reason && `: ${reason}`}`)),
  ];
}

function signOut() {
  remember("token", "");
  location.reload();
}
