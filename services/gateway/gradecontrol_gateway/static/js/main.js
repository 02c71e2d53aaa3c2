// Signs in, picks the page from the address, and refreshes it when the live feed has news.

import { Refusal, get, reading } from "./api.js";
import { drawDemo, openDemo } from "./demo.js";
import { ask, explain, field } from "./dialog.js";
import { h } from "./dom.js";
import { follow } from "./live.js";
import { alertsPage } from "./pages/alerts.js";
import { assaysPage } from "./pages/assays.js";
import { benchPage } from "./pages/bench.js";
import { dataPage } from "./pages/data.js";
import { destinationsPage } from "./pages/destinations.js";
import { explanationPage } from "./pages/explanation.js";
import { loadsPage } from "./pages/loads.js";
import { overviewPage } from "./pages/overview.js";
import { reconciliationPage } from "./pages/reconciliation.js";
import { remember, remembered, session } from "./session.js";
import { drawShell } from "./shell.js";

const LEAST_INTERVAL_MS = 1_000;
const LONGEST_INTERVAL_MS = 5_000;

// A page is made by (parameters, refresh) => {element, update, navigate}. `navigate`, if it has
// one, takes new parameters in place of making the page again.
const PAGES = new Map([
  ["", overviewPage],
  ["map", benchPage],
  ["assays", assaysPage],
  ["destinations", destinationsPage],
  ["loads", loadsPage],
  ["load", explanationPage],
  ["reconciliation", reconciliationPage],
  ["alerts", alertsPage],
  ["data", dataPage],
]);

const shell = { tab: "", connected: null, updatedAt: null, failure: null };
let address = null;
let page = null;
let due = 0;
let lastUpdate = -Infinity;
let lastChange = -Infinity;
let wake = () => {};

function updateBy(moment) {
  due = Math.min(due, moment);
  wake();
}

const refresh = () => updateBy(0);

async function keepUpdating() {
  for (;;) {
    while (performance.now() < due) {
      await new Promise((resume) => {
        wake = resume;
        setTimeout(resume, due - performance.now());
      });
    }
    lastUpdate = performance.now();
    reading.routine = due > 0;
    // A shared reply may be from just before the latest change, so another look follows.
    due = lastUpdate + (lastUpdate - lastChange < LEAST_INTERVAL_MS ? LEAST_INTERVAL_MS : LONGEST_INTERVAL_MS);
    if (!document.hidden) await update();
    reading.routine = false;
  }
}

async function update() {
  try {
    session.identity ??= await get("identity");
    session.status = await get("status");
    if (session.prices?.model_version !== session.site.model_version) session.prices = await get("prices");
    await openDemo();
    openPage();
    drawShell(shell);
    drawDemo(refresh);
    await page.update();
    Object.assign(shell, { updatedAt: session.status.now, failure: null });
  } catch (error) {
    const expected = error instanceof Refusal || error instanceof DOMException || /fetch|load/i.test(error.message);
    if (!expected) console.error(error);
    shell.failure = expected ? explain(error) : `This page failed: ${error.message}`;
    if (error.status === 401 || (error.status === 403 && session.identity?.role === "feed")) await signIn();
  }
  drawShell(shell);
}

function openPage() {
  if (address?.hash === location.hash) return;
  const [, wanted, query] = /^#?\/?([^?]*)\??(.*)$/.exec(location.hash);
  const name = PAGES.has(wanted) ? wanted : "";
  const parameters = Object.fromEntries(new URLSearchParams(query));
  if (name === address?.name && page.navigate) {
    page.navigate(parameters);
  } else {
    page = PAGES.get(name)(parameters, refresh);
    document.querySelector("#page").replaceChildren(page.element);
  }
  address = { name, hash: location.hash };
  shell.tab = name === "load" ? "loads" : name;
}

async function signIn() {
  const hadToken = remembered("token");
  Object.assign(session, { identity: null, status: null });
  address = null;
  document.querySelector("#page").replaceChildren();
  Object.assign(shell, { connected: null, failure: null });
  drawShell(shell);
  const input = h("input", { name: "token", type: "password", required: true, pattern: "\\s*[!-~]+\\s*" });
  await ask({
    title: "Sign in",
    content: [
      h("p.quiet", hadToken ? "Your token no longer works." : "This site needs a viewer's or a geologist's token."),
      field("Token", input),
    ],
    confirm: "Sign in",
    dismissable: false,
    async submit({ token }) {
      remember("token", token.trim());
      await get("site").catch((error) => {
        remember("token", "");
        throw error.status === 401 ? new Refusal(401, "That token is not known here.") : error;
      });
    },
  }).closed;
  refresh();
}

drawShell(shell);
addEventListener("hashchange", refresh);
follow({
  onChange() {
    lastChange = performance.now();
    updateBy(lastUpdate + LEAST_INTERVAL_MS);
  },
  onState(connected, error) {
    const shutOut = error?.status === 401 || error?.status === 403;
    shell.connected = shutOut ? null : connected;
    if (shutOut) refresh();
    drawShell(shell);
  },
});
keepUpdating();
