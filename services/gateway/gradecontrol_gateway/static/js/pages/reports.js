// Downloading a month's reconciliation.

import { optionsOf } from "../actions/order.js";
import { download, getAll, path } from "../api.js";
import { ask, field } from "../dialog.js";
import { h } from "../dom.js";
import * as format from "../format.js";

const FORMATS = [["html", "Page to read or print (HTML)"], ["xlsx", "Workbook (XLSX)"]];

/** Without a month, the dialog offers every one that has been booked. */
export const reportButtons = (month) => h("button", { onclick: () => askForReport(month) }, "Monthly report");

async function askForReport(month) {
  const months = month ? [month] : (await getAll("reconciliation", { scope: "month" })).map(({ key }) => key);
  const { button } = ask({
    title: "Download a month's report",
    content: months.length
      ? [
          field("Month", h("select", { name: "key" }, optionsOf(months.map((key) => [key, format.monthName(key)])))),
          field("Format", h("select", { name: "kind" }, optionsOf(FORMATS))),
        ]
      : h("p.quiet", "Nothing has been dug or milled yet."),
    confirm: "Download",
    submit: ({ key, kind }) => download(path`reports/${key}/${kind}`),
  });
  button.disabled = !months.length;
}
