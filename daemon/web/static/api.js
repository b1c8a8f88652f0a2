// Requests to the server. A refusal becomes an Error with the server's own line.

import { save } from "./dom.js";

async function request(path, query = {}, init = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== null);
  let response;
  try {
    response = await fetch(`/api/${path}?${new URLSearchParams(given)}`, init);
  } catch {
    throw new Error("ramand does not answer");
  }
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** The default deadline allows for a first fit, which compiles the kernels. */
export async function get(path, query, seconds = 180) {
  return (await request(path, query, { signal: AbortSignal.timeout(1000 * seconds) })).json();
}

export async function post(path, query, content = {}) {
  const body = content instanceof Blob ? content : JSON.stringify(content);
  return (await request(path, query, { method: "POST", body })).json();
}

/** Save the answer as a file, by default under the name that the server gives it. */
export async function download(path, query, name) {
  const response = await request(path, query);
  save(
    await response.blob(),
    name ?? response.headers.get("Content-Disposition").match(/filename="(.+)"/)[1],
  );
}

export const command = (name, fields = {}) => post("command", {}, { command: name, ...fields });

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Runs one call at a time; of those that came meanwhile, only the last follows. */
export function latestOnly(action) {
  let waiting = null;
  let isBusy = false;
  return async (...args) => {
    waiting = args;
    if (isBusy) return;
    isBusy = true;
    try {
      while (waiting) {
        const next = waiting;
        waiting = null;
        await action(...next);
      }
    } finally {
      isBusy = false;
    }
  };
}
