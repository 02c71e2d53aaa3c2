// Closing and opening destinations, and entering what surveyors, the mill and dispatch report.

import { path } from "../api.js";
import { field } from "../dialog.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { destinationsWith, session } from "../session.js";
import { numberField, optionsOf, order, reasonField, timeField } from "./order.js";

const GRADE = "grade:";

export function setOpen(name, open, done) {
  const verb = open ? "Open" : "Close";
  order({
    title: `${verb} ${name}`,
    content: [
      h("p.quiet", open ? "Trucks are sent there again from the next load on." : "Its loads are diverted from the next one on. Ore is held sooner than dumped."),
      !open && reasonField(),
    ],
    confirm: `${verb} ${name}`,
    route: path`destinations/${name}/changes`,
    body: (values) => ({ ...values, open }),
    done,
  });
}

const gradeFields = (required) =>
  Object.keys(session.site.variables).map((name) =>
    required(name) ? numberField(format.gradeHeading(name), GRADE + name, { required: true }) : numberField(`${format.gradeHeading(name)}, if assayed`, GRADE + name),
  );

const weightFields = () => h(
  ".fields",
  numberField("Tonnes", "tonnes", { required: true }),
  field("Weighed", h("select", { name: "wet" }, optionsOf([["false", "Dry"], ["true", "Wet"]]))),
  numberField("Moisture (%), if measured", "moisture", { max: 50 }),
);

function measurement({ moisture, ...values }) {
  const entries = Object.entries({ ...values, moisture: moisture && moisture / 100 });
  const grades = entries.filter(([name]) => name.startsWith(GRADE)).map(([name, grade]) => [name.slice(GRADE.length), grade]);
  return { ...Object.fromEntries(entries.filter(([name]) => !name.startsWith(GRADE))), grades: Object.fromEntries(grades) };
}

export function survey(name, balance, done) {
  order({
    title: `Enter a survey of ${name}`,
    content: [
      h("p.quiet", `The books have ${format.rock(balance?.tonnes ?? 0, balance?.grades)}. The difference is booked as an adjustment.`),
      weightFields(),
      h(".fields", gradeFields(() => false)),
      timeField("Surveyed at"),
    ],
    confirm: "Enter the survey",
    route: path`stockpiles/${name}/surveys`,
    body: measurement,
    done,
  });
}

export function reportFeed(name, done) {
  order({
    title: `Enter a mill report for ${name}`,
    content: [
      h(".fields", timeField("From", "start", true), timeField("To", "end", true)),
      weightFields(),
      h(".fields", gradeFields((variable) => variable === session.mainVariable)),
    ],
    confirm: "Enter the report",
    route: path`destinations/${name}/mill-reports`,
    body: measurement,
    done,
  });
}

export function withdrawMeasurement(id, description, done) {
  order({
    title: `Withdraw ${description}`,
    content: h("p.quiet", "The books are restated without it."),
    confirm: "Withdraw",
    route: path`measurements/${id}/withdrawal`,
    notice: `Withdrawn: ${description}`,
    done,
  });
}

export function correctDump({ decision, dump }, done) {
  const places = [...new Set([decision.destination, ...destinationsWith()])].map((name) => [name, name]);
  order({
    title: `Correct the dump of load ${decision.load_id}`,
    content: field("Really dumped at", h("select", { name: "destination" }, optionsOf(dump ? [...places, ["", "Not known: withdraw the dump"]] : places))),
    confirm: "Correct",
    route: path`loads/${decision.load_id}/dump`,
    done,
  });
}
