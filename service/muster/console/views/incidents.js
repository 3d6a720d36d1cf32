// The queue: every open incident, with the units that the joint plan gives it.

import { h } from "../dom.js";
import { incidentName, minutes, timeOfDay, whole } from "../format.js";
import { question } from "../question.js";
import { hasWords } from "../search.js";
import { store, supposed, update } from "../store.js";
import { filterField, note, section } from "./parts.js";

const PLAN_MS = 10_000; // units move, so the plan is asked for this often even if nothing else happens
const FILTERED_FROM = 8;
const getJointPlan = question("DispatchService/GetJointPlan");
const state = { filter: "" };

/** `send(incident, recommendation)` is null while nothing can be sent. */
export function queue(incidents, { selectedId, choose, send }) {
  const version = `${store.changes} ${Math.floor((store.heardTime ?? 0) / PLAN_MS)}`;
  const answer = getJointPlan(incidents.length ? { what_if: supposed() } : null, version);
  if (!incidents.length) return null;
  const plans = new Map(answer.data?.incidents.map(({ recommendation }) => [recommendation.incident_id, recommendation]));
  // First those to which a unit can be sent, then those that have none, then the rest.
  const rank = ({ incident_id, assignments }) => (plans.get(incident_id)?.picks.length ? 0 : assignments.length ? 2 : 1);
  const filter = incidents.length >= FILTERED_FROM ? state.filter : "";
  const listed = incidents
    .filter((one) => hasWords(filter, one.incident_id, incidentName(one), one.place_name, one.description, ...unitsOf(one.assignments)))
    .sort((a, b) => rank(a) - rank(b));
  // A plan that a later write has overtaken may give a unit that has gone elsewhere.
  const isCurrent = answer.data && BigInt(answer.data.header.revision) >= BigInt(store.eventRevision);

  const row = (incident) => {
    const { incident_id, place_name, description } = incident;
    const plan = plans.get(incident_id);
    const sent = unitsOf(incident.assignments).join(" ");
    return h("li", { "data-key": incident_id },
      h("button.item", { "aria-pressed": String(incident_id === selectedId), onclick: () => choose(incident) },
        h("span.tag.real", `P${incident.priority}`),
        h("span.grow",
          h("span.clip", h("strong", place_name || incident_id), h("span.muted", ` ${incidentName(incident)}`)),
          h("small.clip", [timeOfDay(incident.report_time).slice(0, 5), sent ? `Sent ${sent}` : "Nobody sent", description].filter(Boolean).join(" · "))),
        plan && planned(plan, sent)),
      plan?.picks.length > 0 &&
        h("button", { disabled: !send || !isCurrent, onclick: () => send(incident, plan), "aria-label": `Send as planned to ${place_name || incident_id}` }, "Send"));
  };
  const unserved = answer.data ? incidents.filter((incident) => rank(incident) === 1).length : 0;
  return section("Open incidents",
    h("div.row.middle",
      h("span.grow", `${whole(incidents.length)} open`, answer.data && `, ${whole(plans.size)} waiting`,
        unserved > 0 && h("strong.bad", `, ${whole(unserved)} with no unit to send`)),
      incidents.length >= FILTERED_FROM && filterField("Filter incidents", (text) => update(state, { filter: text }))),
    h("div", answer.error && note("error", `The joint plan could not be brought up to date. ${answer.error.message}`)),
    h("ul.scroll.queue", { class: selectedId === undefined && "tall" }, listed.map(row)));
}

const unitsOf = (parts) => parts.map((part) => part.unit_id || part.resource);

function planned({ picks, shortfalls }, sent) {
  const first = Math.min(...picks.map((pick) => pick.typical_arrival_seconds));
  const short = shortfalls.map(({ quantity, resource }) => `${whole(quantity)} ${resource}`).join(", ");
  return h("span.planned",
    picks.length ? h("span.clip", `${unitsOf(picks).join(" ")} in ${minutes(first)}`) : !sent && h("strong.bad", "No unit"),
    short && h("small.clip", `short ${short}`));
}
