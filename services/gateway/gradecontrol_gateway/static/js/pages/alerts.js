// Alerts, open and past, and acknowledging them.

import { path, post } from "../api.js";
import { askSigned, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { card, empty, pager, tag } from "../parts.js";
import { session } from "../session.js";

export function alertsPage(_, refresh) {
  const element = h(".reading.columns");
  const lists = [pager("alerts", { open: true }, refresh), pager("alerts", {}, refresh)];

  async function update() {
    const [open, all] = await Promise.all(lists.map((load) => load()));
    const cleared = all.items.filter((alert) => alert.cleared_at);
    show(
      element,
      card("Open alerts", "An alert stays open until its cause ends", alertList(open.items, "No alert is open.", refresh), open.buttons),
      card("Cleared alerts", null, alertList(cleared, all.buttons ? "None on this page." : "No alert has cleared yet.", refresh), all.buttons),
    );
  }

  return { element, update };
}

export function alertList(alerts, whenEmpty, refresh) {
  return alerts.length ? h("ul.scroll", alerts.map((alert) => alertItem(alert, refresh))) : empty(whenEmpty);
}

function alertItem(alert, refresh) {
  const { acknowledgement: seen, cleared_at: clearedAt, severity } = alert;
  const note = (at, text, detail) => h("p", h("small", `${text}, ${format.dayAndClock(at)}`, detail && `: ${detail}`));
  return h(
    "li.alert",
    { "data-severity": severity, "data-cleared": Boolean(clearedAt) },
    h(
      "div",
      h(".row", h("strong", format.sentence(format.words(alert.kind))), tag(severity, clearedAt ? "quiet" : severity), h("small", format.dayAndClock(alert.raised_at))),
      h("p", alert.message),
      seen && note(seen.at, `Acknowledged by ${seen.author}`, seen.note),
      clearedAt && note(clearedAt, "Cleared", alert.cleared_message),
    ),
    !seen && !clearedAt && session.mayChange && h("button", { onclick: () => acknowledge(alert, refresh) }, "Acknowledge"),
  );
}

function acknowledge(alert, refresh) {
  askSigned({
    title: "Acknowledge this alert",
    content: [h("p", alert.message), field("Note (optional)", h("textarea", { name: "note", maxlength: 2000 }))],
    confirm: "Acknowledge",
    submit: (values) => post(path`alerts/${alert.alert_id}/acknowledgement`, values).then(refresh),
  });
}
