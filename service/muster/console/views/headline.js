// What matters about a dispatch, in words.

import { minutes, whole } from "../format.js";

/** Gives `{text, tone}`. `coming` are the picks already on their way, and `onScene` the units that are there. */
export function headline({ picks, shortfalls, needs }, coming = [], onScene = []) {
  const all = [...picks, ...coming];
  const first = all.filter((pick) => pick.unit_id).sort((a, b) => a.typical_arrival_seconds - b.typical_arrival_seconds)[0];
  const late = all.filter((pick) => pick.truth_value < 1);
  const surelyLate = late.some((pick) => pick.truth_value === 0);
  const names = late.map((pick) => pick.unit_id || pick.resource).join(", ");
  const sentences = [
    onScene.length > 0 && `On scene: ${onScene.map((unit) => unit.unit_id).join(", ")}.`,
    first && `${onScene.length ? "Next" : "First"} ${first.resource} in about ${minutes(first.typical_arrival_seconds)}.`,
    ...shortfalls.map((shortfall) => inWords(shortfall, all)),
    late.length > 0 && `${names} may miss ${late.length > 1 ? "their deadlines" : "its deadline"}.`,
    !needs.length && !picks.length && "It needs nothing more.",
  ];
  const tone = shortfalls.length || surelyLate ? "error" : late.length ? "warning" : "done";
  return { text: sentences.filter(Boolean).join(" "), tone };
}

function inWords({ resource, quantity, cause }, sent) {
  const some = sent.some((pick) => pick.resource === resource);
  const none = some ? `Short by ${whole(quantity)} ${resource}: no other` : `No ${resource}`;
  if (cause === "SHORTFALL_CAUSE_UNREACHABLE") return `${none} can get there.`;
  if (cause === "SHORTFALL_CAUSE_NOT_SENT") return `${none} is ticked.`;
  if (cause === "SHORTFALL_CAUSE_NOT_ENOUGH") return `${none} is listed in the region.`;
  return `${none} is free.`;
}
