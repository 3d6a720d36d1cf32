// Saving what the server has made.

import { Refusal, call } from "./api.js";
import { notify, store } from "./store.js";

export const fromBase64 = (text) => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/** `parts` are strings or arrays of bytes. The region's name is put before `name`. */
export function save(name, parts) {
  const url = URL.createObjectURL(new Blob(parts));
  Object.assign(document.createElement("a"), { href: url, download: `${store.region.display_name} ${name}` }).click();
  setTimeout(() => URL.revokeObjectURL(url), 60_000);
}

/** `contentOf(answer)` gives a string or an array of bytes. */
export async function download(name, method, request, contentOf) {
  notify("done", `Making ${name}…`);
  try {
    const answer = await call(method, request);
    for (const warning of answer.warnings) notify("warning", warning);
    save(name, [contentOf(answer)]);
  } catch (error) {
    notify("error", `Not saved: ${name}. ${error instanceof Refusal ? error.message : "The server did not answer."}`);
  }
}
