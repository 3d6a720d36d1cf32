// The only way in which the page changes anything, whether for real or as a what-if.

import { Refusal, call } from "./api.js";
import { CANCEL, ask } from "./dialog.js";
import { h } from "./dom.js";
import { effectsOf } from "./effects.js";
import { counted, span } from "./format.js";
import { noteChange, notify, store, supposed, supposing, update } from "./store.js";

const ATTEMPTS = 3;
const ATTEMPT_MS = 10_000;
const REAL = { value: "real", label: "Record for real", style: "danger" };

export const newId = (prefix, bytes = 4) =>
  prefix + [...crypto.getRandomValues(new Uint8Array(bytes))].map((b) => b.toString(16).padStart(2, "0")).join("");

/** Gives the events' results, or null once the user has been told why not. */
export async function record(events, label) {
  const results = (await write("StateService/RecordEvents", { events }, label))?.results ?? null;
  for (const warning of results?.flatMap(consequences) ?? []) notify("warning", warning);
  return results;
}

/** Gives the answer, or null once the user has been told why there is none. */
export async function write(method, fields, label) {
  const request = { request_id: newId("console-", 16), author: "console", ...fields };
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    try {
      const answer = await call(method, request, AbortSignal.timeout(ATTEMPT_MS));
      notify("done", `Recorded: ${label}.`);
      if (BigInt(answer.header.revision) > BigInt(store.eventRevision)) store.eventRevision = answer.header.revision;
      noteChange();
      return answer;
    } catch (error) {
      if (error instanceof Refusal && !["UNAVAILABLE", "DEADLINE_EXCEEDED"].includes(error.status)) {
        notify("error", `Not recorded: ${label}. ${error.message}`);
        return null;
      }
      await new Promise((resolve) => setTimeout(resolve, 300 * attempt));
    }
  }
  notify("error", `No answer: ${label}. It may or may not have been recorded. Check the picture before trying again.`);
  return null;
}

/** Shows what some events would do, and lets the user try them or record them. `describe` names them, given the
 * last one's result. Inside a what-if, nothing can be recorded. */
export async function propose(events, describe, explanation = "") {
  let results = [];
  try {
    const request = { events: [...supposed(), ...events], validate_only: true };
    results = (await call("StateService/RecordEvents", request)).results.slice(-events.length);
  } catch (error) {
    // A token that may only read gets no trial of the write, but can still suppose.
    if (error.status !== "PERMISSION_DENIED") {
      notify("error", error instanceof Refusal ? error.message : "The server did not answer.");
      return;
    }
  }
  const last = results.at(-1);
  const label = typeof describe === "string" ? describe : describe(last);
  const abort = new AbortController();
  const body = [
    explanation && h("p", explanation),
    last?.link_count > 0 && h("p", `It affects ${counted(last.link_count, "road link")}.`),
    results.flatMap(consequences).map((warning) => h("p.note.warning", warning)),
    h("div.effects", { role: "status" }, effectsOf(events, store.picture, abort.signal).map(whenKnown)),
    h("p.muted", "A what-if stays on this screen. A real change is logged, and everyone acts on it."),
  ];
  const suppose = { value: "suppose", label: supposing() ? "Add to what-if" : "Try as what-if", style: "supposed" };
  const choice = await ask(label, body, supposing() || !last ? [suppose, CANCEL] : [suppose, REAL, CANCEL]);
  abort.abort();
  if (choice === "suppose") update(store, { whatIf: [...store.whatIf, { events, label }] });
  if (choice === "real") await record(events, label);
}

function whenKnown(sentence) {
  const paragraph = h("p.note", "Working out the effect…");
  sentence.catch((error) => `The effect is not known. ${error.message}`).then((text) => (paragraph.textContent = text));
  return paragraph;
}

/** Whether the user agrees to a real change. */
export const confirm = async (label, body) => Boolean(await ask(label, body, [CANCEL, REAL]));

export async function confirmAndRecord(events, label, body) {
  return (await confirm(label, body)) ? record(events, label) : null;
}

export async function makeReal() {
  const { whatIf } = store;
  const body = [h("p", "These will be logged, and everyone will act on them."), h("ul", whatIf.map(({ label }) => h("li", label)))];
  if (await confirmAndRecord(supposed(), counted(whatIf.length, "change"), body)) {
    update(store, { whatIf: store.whatIf.filter((change) => !whatIf.includes(change)) });
  }
}

function consequences({ warnings, delays }) {
  return [
    ...warnings,
    ...delays.map(({ unit_id, incident_id, travel_before, travel_after }) =>
      travel_after
        ? `${unit_id} needs ${span(travel_after)} to reach ${incident_id}, in place of ${span(travel_before)}.`
        : `${unit_id} can no longer reach ${incident_id}.`,
    ),
  ];
}
