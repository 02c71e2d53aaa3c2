// Asking before a change, and saying why when it is refused.

import { Refusal } from "./api.js";
import { h } from "./dom.js";
import { sentence } from "./format.js";
import { remember, remembered, session } from "./session.js";

export const field = (label, control) => h("label.field", h("span", label), control);

export function explain(error) {
  return error instanceof Refusal ? sentence(error.message) : "The gateway cannot be reached.";
}

/** `submit` gets the form's values. The dialog stays open, with the reason, if it throws. */
export function ask({ title, content, confirm, submit, dismissable = true }) {
  const problem = h("p.critical", { role: "alert" });
  const button = h("button.primary", confirm);
  const cancel = h("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = h("form.stack", { onsubmit }, h("h2", title), content, problem, h("footer", dismissable && cancel, button));
  const dialog = h("dialog", { "aria-label": title }, form);

  async function onsubmit(event) {
    event.preventDefault();
    button.disabled = true;
    try {
      await submit(Object.fromEntries(new FormData(form)));
      dialog.close();
    } catch (error) {
      problem.textContent = explain(error);
    }
    button.disabled = false;
  }

  dialog.addEventListener("cancel", (event) => dismissable || event.preventDefault());
  dialog.addEventListener("close", () => dialog.remove());
  dialog.addEventListener("click", (event) => event.target.closest("a") && dialog.close());
  document.body.append(dialog);
  dialog.showModal();
  return { button, closed: new Promise((resolve) => dialog.addEventListener("close", resolve)) };
}

/** Like `ask`, for a change that is recorded with its author and is safe to send twice. */
export function askSigned({ content, submit, ...rest }) {
  const { name } = session.identity;
  const id = crypto.getRandomValues(new Uint32Array(4)).join("-");
  const signature = name
    ? h("small", `This is recorded under the name ${name}.`)
    : field("Your name", h("input", { name: "author", required: true, maxlength: 200, value: remembered("author") }));

  function submitSigned(values) {
    if (values.author) remember("author", values.author);
    return submit({ ...values, id });
  }

  return ask({ ...rest, content: [content, signature], submit: submitSigned });
}
