// What a bench's map shows. A part is fetched again only when the blast's summary says it changed.

import { get, getAll, path } from "../api.js";
import { sum } from "../format.js";

const RECENT_LOADS = 20;

export class BenchSource {
  #known = new Map();

  /** `versions` maps a blast to a version of its limits other than the latest. */
  async read({ pit, bench }, versions = new Map()) {
    const [summaries, loads] = await Promise.all([
      getAll("blasts", { pit, bench }),
      get("loads", { limit: RECENT_LOADS }),
    ]);
    const [known, used] = [this.#known, new Map()];

    async function part(route, stamp, query) {
      const key = `${route} ${stamp}`;
      // With the stamp in its address, no shared reply is older than the summary.
      const value = known.get(key) ?? (await get(route, { ...query, stamp }));
      used.set(key, value);
      return value;
    }

    async function withParts(summary) {
      const base = path`blasts/${summary.blast_id}`;
      const version = versions.get(summary.blast_id) ?? summary.limits?.version;
      const loadCount = sum(Object.values(summary.routed).map((tally) => tally.count));
      const digging = loadCount > 0 && version && summary.estimate && summary.status !== "closed";
      const [{ holes }, limits, blocks, dug] = await Promise.all([
        part(`${base}/holes`, summary.sample_sequence),
        version && part(`${base}/limits/${version}`),
        summary.estimate && part(`${base}/blocks`, [summary.estimate.version, version], { limits: version }),
        digging && part(`${base}/dug`, [loadCount, summary.limits.version]),
      ]);
      return { summary, holes, limits, blocks, dug };
    }

    const blasts = await Promise.all(summaries.map(withParts));
    this.#known = used;
    const here = new Set(summaries.map((summary) => summary.blast_id));
    const decisions = loads.items.map((load) => load.decision);
    return { blasts, loads: decisions.filter((load) => here.has(load.blast_id) && load.easting != null) };
  }
}
