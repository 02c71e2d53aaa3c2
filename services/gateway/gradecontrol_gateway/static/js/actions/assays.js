// Withdrawing assays, and settling those that wait for a hole.

import { path } from "../api.js";
import { field } from "../dialog.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { order, reasonField } from "./order.js";

export function withdraw(blast, holeIds, done) {
  order({
    title: holeIds.length === 1 ? `Withdraw the assay of hole ${holeIds[0]}` : `Withdraw the assays of ${format.count(holeIds.length, "hole")}`,
    content: [h("p.quiet", `${blast} and its neighbours are estimated again without them. A later certificate takes their place.`), reasonField()],
    confirm: "Withdraw",
    route: path`blasts/${blast}/withdrawals`,
    body: (values) => ({ ...values, hole_ids: holeIds }),
    done,
  });
}

export function discard(waiting, done) {
  order({
    title: waiting.length === 1 ? `Discard what waits for ${waiting[0].awaits}` : `Discard ${waiting.length} that wait`,
    content: [h("p.quiet", "Nothing is lost: each is kept with the rejected data, and can be sent again."), reasonField()],
    confirm: "Discard",
    route: "waiting/discards",
    body: (values) => ({ ...values, event_ids: waiting.map(({ event }) => event.id) }),
    done,
  });
}

export function assign({ event, awaits }, done) {
  const input = (name, value) => h("input", { name, value, required: true, maxlength: 200 });
  order({
    title: `Assign ${awaits} to a hole`,
    content: [h("p", format.grades(event.grades)), field("Blast", input("blast_id", event.blast_id)), field("Hole", input("hole_id"))],
    confirm: "Assign",
    route: "waiting/assignments",
    body: (values) => ({ ...values, event_id: event.id }),
    done,
  });
}
