// What a bench's map shows. A part is fetched again only when the blast's summary says it changed.

import { get, getAll, path } from "../api.js";
import { sum } from "../format.js";
import { flitchCount } from "./flitches.js";

const RECENT_LOADS = 20;

export class BenchSource {
  #known = new Map();

  /** Each blast has `slices` by flitch: all of them for the chosen `blast`, whose limits may be of an earlier `version`. */
  async read({ pit, bench }, chosen = {}) {
    const [summaries, loads] = await Promise.all([
      getAll("blasts", { pit, bench }),
      get("loads", { limit: RECENT_LOADS }),
    ]);
    const here = new Set(summaries.map((summary) => summary.blast_id));
    const decisions = loads.items.map((load) => load.decision).filter((load) => here.has(load.blast_id) && load.easting != null);
    const shown = chosen.flitch ?? decisions[0]?.flitch ?? 1;
    const [known, used] = [this.#known, new Map()];

    async function part(route, stamp, query) {
      const key = `${route} ${stamp} ${query?.flitch}`;
      // With the stamp in its address, no shared reply is older than the summary.
      const value = known.get(key) ?? (await get(route, { ...query, stamp }));
      used.set(key, value);
      return value;
    }

    async function withParts(summary) {
      const base = path`blasts/${summary.blast_id}`;
      const isChosen = summary.blast_id === chosen.blast;
      const version = (isChosen && chosen.version) || summary.limits?.version;
      const loadCount = sum(Object.values(summary.routed).map((tally) => tally.count));
      const digging = loadCount > 0 && version && summary.estimate && summary.status !== "closed";
      const count = flitchCount(summary);
      const flitches = isChosen ? Array.from({ length: count }, (_, index) => index + 1) : [Math.min(shown, count)];
      const slice = async (flitch) => {
        const [blocks, dug] = await Promise.all([
          summary.estimate && part(`${base}/blocks`, [summary.estimate.version, version], { limits: version, flitch }),
          digging && part(`${base}/dug`, [loadCount, summary.limits.version], { flitch }),
        ]);
        return [flitch, { blocks, dug }];
      };
      const [{ holes }, limits, ...slices] = await Promise.all([
        part(`${base}/holes`, summary.sample_sequence),
        version && part(`${base}/limits/${version}`),
        ...flitches.map(slice),
      ]);
      return { summary, holes, limits, slices: Object.fromEntries(slices) };
    }

    const blasts = await Promise.all(summaries.map(withParts));
    this.#known = used;
    return { blasts, loads: decisions, flitch: shown };
  }
}
