// A change to the mine: a form, signed and sent, and then a notice of what came of it.

import { post } from "../api.js";
import { askSigned, field } from "../dialog.js";
import { h, show } from "../dom.js";
import * as format from "../format.js";
import { session } from "../session.js";

const NOTICE_MS = 6_000;
let noticeTimer = null;

export const reasonField = (label = "Reason", required = true) =>
  field(label, h("textarea", { name: "reason", required, maxlength: 2000 }));

export const timeField = (label, name = "at", required = false) =>
  field(`${label} (${session.site.time_zone}${required ? "" : "; empty is now"})`, h("input", { type: "datetime-local", name, required }));

export const numberField = (label, name, attributes = {}) =>
  field(label, h("input", { type: "number", name, min: 0, step: "any", ...attributes }));

export const optionsOf = (pairs) => pairs.map(([value, text]) => h("option", { value }, text));

/** A button that only a geologist sees. `label` tells it from others with the same text. */
export function action(text, onclick, { label, primary } = {}) {
  return session.mayChange && h(primary ? "button.primary" : "button", { onclick, "aria-label": label }, text);
}

export function notify(text) {
  const notice = document.querySelector("#notice");
  show(notice, h("p", text));
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => show(notice), NOTICE_MS);
}

/** `body` makes the request from the fields that were filled in. `done` gets the reply. */
export function order({ route, body = (values) => values, notice, done, ...dialog }) {
  async function submit(values) {
    const reply = await post(route, body(Object.fromEntries(Object.entries(values).filter(([, value]) => value !== ""))));
    if (reply.text) notify(notice ?? format.sentence(reply.text));
    done(reply);
  }

  return askSigned({ ...dialog, submit });
}
