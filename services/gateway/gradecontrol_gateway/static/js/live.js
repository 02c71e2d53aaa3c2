// The live feed. EventSource can neither send a token nor notice a connection that has gone quiet.

import { request } from "./api.js";

const SILENCE_MS = 15_000;
const RETRY_MS = 2_000;

/** Calls `onChange` when there is news, and `onState(connected, error)`. It resumes for ever. */
export function follow({ onChange, onState }) {
  let position = null;
  let connection = null;

  async function listen() {
    connection = new AbortController();
    const watch = () => setTimeout(() => connection.abort(), SILENCE_MS);
    let watchdog = watch();
    try {
      const response = await request("live", { query: { after: position }, signal: connection.signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      onState(true);
      let unfinished = "";
      for (let part = await reader.read(); !part.done; part = await reader.read()) {
        clearTimeout(watchdog);
        watchdog = watch();
        const lines = (unfinished + part.value).split("\n");
        unfinished = lines.pop();
        const id = lines.findLast((line) => line.startsWith("id: "));
        if (!id) continue;
        position = id.slice("id: ".length);
        onChange();
      }
    } finally {
      clearTimeout(watchdog);
    }
  }

  async function keepListening() {
    for (;;) {
      const error = await listen().catch((failure) => failure);
      if (!document.hidden) {
        onState(false, error);
        await new Promise((resume) => setTimeout(resume, RETRY_MS));
      }
      while (document.hidden) {
        await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
      }
    }
  }

  // A browser allows six connections to a server, so tabs in the background give theirs up.
  document.addEventListener("visibilitychange", () => document.hidden && connection.abort());
  keepListening();
}
