// What needs someone now, each with the way to resolve it, and the alerts that are past.

import { withdraw } from "../actions/assays.js";
import { close, fire, settleMonitors } from "../actions/blast.js";
import { approve } from "../actions/limits.js";
import { action, order } from "../actions/order.js";
import { setOpen } from "../actions/plant.js";
import { get, path } from "../api.js";
import { field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, empty, link, pager, tag } from "../parts.js";

const PAGE_FOR = {
  "events-waiting": ["Waiting assays", "assays", { view: "waiting" }],
  "qaqc-unchecked": ["QA/QC", "assays", { view: "quality" }],
  "event-set-aside": ["Rejected data", "data"],
  misroute: ["Flagged loads", "loads", { view: "flagged" }],
  drift: ["Reconciliation", "reconciliation"],
  band: ["Reconciliation", "reconciliation"],
};

export function alertsPage(_, refresh) {
  const element = h(".reading.columns.top");
  const history = pager("alerts", {}, refresh);

  async function update() {
    const [{ tasks, acknowledged }, all] = await Promise.all([get("todo"), history()]);
    const cleared = all.items.filter((alert) => alert.cleared_at).map((alert) => ({ ...alert, since: alert.raised_at, alert }));
    show(
      element,
      card("Needs someone now", "Critical first", taskList(tasks, "Nothing needs anyone.", refresh)),
      h(
        ".stack",
        card("Acknowledged", "Open until the cause ends", taskList(acknowledged, "None is open.", refresh)),
        card("Cleared alerts", null, taskList(cleared, all.buttons ? "None on this page." : "No alert has cleared yet.", refresh), all.buttons),
      ),
    );
  }

  return { element, update };
}

export function taskList(tasks, whenEmpty, refresh) {
  return tasks.length ? h("ul.scroll", tasks.map((task) => taskItem(task, refresh))) : empty(whenEmpty);
}

function taskItem(task, refresh) {
  const { acknowledgement: seen, cleared_at: clearedAt } = task.alert ?? {};
  const { severity } = task;
  const note = (at, text, detail) => h("p", h("small", `${text}, ${format.dayAndClock(at)}`, detail && `: ${detail}`));
  return h(
    "li.alert",
    { "data-key": task.alert?.alert_id ?? `${task.kind} ${task.blast_id ?? task.destination}`, "data-severity": severity, "data-cleared": Boolean(clearedAt) },
    h(".row", h("strong", task.title), severity === "critical" && tag(severity, clearedAt ? "quiet" : severity), h("small.end", format.dayAndClock(task.since))),
    h("p", format.sentence(task.message)),
    seen && note(seen.at, `Acknowledged by ${seen.author}`, seen.note),
    clearedAt ? note(clearedAt, "Cleared", task.alert.cleared_message) : h(".row.actions", links(task), h(".row.end", remedies(task, refresh))),
  );
}

function links({ kind, blast_id: blast, hole_id: hole, load_id: load, batch_id: batch, file, destination }) {
  return [
    blast && link(`Blast ${blast}`, "map", { blast }),
    blast && (hole || batch) && link("Doubtful holes", "assays", { blast, only: "doubtful" }),
    batch && link("QA/QC", "assays", { view: "quality", batch }),
    load && link(`Load ${load}`, "load", { id: load }),
    file && link(`File ${file}`, "data", { file }),
    destination && link("Destinations", "destinations"),
    Object.hasOwn(PAGE_FOR, kind) && link(...PAGE_FOR[kind]),
  ];
}

function remedies({ remedy, blast_id: blast, hole_id: hole, destination, version, alert }, refresh) {
  const buttons = {
    approve: () => action("Review", () => approve({ blast_id: blast, version }, refresh), { primary: true }),
    withdraw: () => action("Withdraw", () => withdraw(blast, [hole], refresh)),
    close: () => action("Close the blast", async () => close(await get(path`blasts/${blast}`), refresh)),
    fire: () => action("Record the firing", async () => fire(await get(path`blasts/${blast}`), refresh)),
    monitors: () => action("Settle", async () => settleMonitors(await get(path`blasts/${blast}`), refresh)),
    open: () => action(`Open ${destination}`, () => setOpen(destination, true, refresh)),
  };
  return [buttons[remedy]?.(), alert && !alert.acknowledgement && action("Acknowledge", () => acknowledge(alert, refresh))];
}

function acknowledge(alert, done) {
  order({
    title: "Acknowledge this alert",
    content: [h("p", format.sentence(alert.message)), field("Note (optional)", h("textarea", { name: "note", maxlength: 2000 }))],
    confirm: "Acknowledge",
    route: path`alerts/${alert.alert_id}/acknowledgement`,
    done,
  });
}
