// Requests to the gateway. Paths are relative, so that a proxy may serve it under any prefix.

import { remembered } from "./session.js";

const TIMEOUT_MS = 40_000;

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

/** A template tag that percent-encodes its values: path`blasts/${id}`. */
export function path(parts, ...values) {
  return String.raw({ raw: parts }, ...values.map(encodeURIComponent));
}

export function queryString(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export async function request(route, { query = {}, headers = {}, ...options } = {}) {
  const token = remembered("token");
  const response = await fetch(`api/v1/${route}${queryString(query)}`, {
    signal: AbortSignal.timeout(TIMEOUT_MS),
    headers: token ? { ...headers, Authorization: `Bearer ${token}` } : headers,
    ...options,
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  throw new Refusal(response.status, problem.detail ?? `the gateway answered ${response.status}`);
}

/** While `routine`, a reply made for another screen in the last second will do. */
export const reading = { routine: false };

export async function get(route, query) {
  const headers = reading.routine ? { "Cache-Control": "max-stale=1" } : {};
  return (await request(route, { query, headers })).json();
}

export async function getAll(route, query = {}) {
  const items = [];
  let cursor = null;
  do {
    const page = await get(route, { ...query, limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next;
  } while (cursor);
  return items;
}

export async function post(route, body) {
  const headers = { "Content-Type": "application/json" };
  return (await request(route, { method: "POST", headers, body: JSON.stringify(body) })).json();
}

/** A plain link could not carry the token. */
export async function download(route) {
  const response = await request(route);
  const link = document.createElement("a");
  link.download = /filename="(.*?)"/.exec(response.headers.get("Content-Disposition"))[1];
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), TIMEOUT_MS);
}
