// Dispatch: report an incident, weigh the recommendation, then commit it or override it.

import { h } from "../dom.js";
import { POSSIBILITY, span, truth, words } from "../format.js";
import { latLng, layer, line, map, marker } from "../map/map.js";
import { isFree } from "../map/picture.js";
import { question } from "../question.js";
import { connected, store, supposed, supposing, update } from "../store.js";
import { confirmAndRecord, record } from "../writing.js";
import { arrivalTables, byTravel, pickName, samePick, toneOf, truthCurve } from "./arrivals.js";
import { coverage } from "./coverage.js";
import { incidentList, incidentName, unitList } from "./incidents.js";
import { figure, figures, note, section, select, waiting, warnings } from "./parts.js";

const PREVIEW_ID = "console-preview";
const LONGEST_BUTTON_LIST = 28;
const listRunCards = question("DispatchService/ListRunCards");
const recommend = question("DispatchService/Recommend");
const scoreOverride = question("StateService/RecordEvents");
const [pins, routes] = [layer(), layer()];

// Either `place`, which is not reported yet, or `incidentId` is set. `override` is null, or the user's own picks.
const state = { place: null, incidentId: null, type: "structure_fire", alarm: 1, override: null, writing: false };
const turnTo = (changes) => update(state, { place: null, incidentId: null, override: null, ...changes });

export const dispatch = {
  title: "Dispatch",
  hint: "Click the map to place an incident.",
  showsUnits: true,
  point: (place) => state.writing || turnTo({ place }),
  draw(picture) {
    const listing = listRunCards({}, store.changes);
    if (!listing.data) return waiting(listing, "Reading the run cards");
    const cards = listing.data.run_cards;
    const card = cards.find(({ incident_type }) => incident_type === state.type) ?? cards[0];
    const incident = picture.incidents.find(({ incident_id }) => incident_id === state.incidentId);
    const report = state.place && {
      location: state.place,
      incident_type: card.incident_type,
      alarm_level: state.alarm,
      priority: card.priority,
    };
    showIncidents(picture.incidents);
    return [
      incidentList(picture.incidents, state.incidentId, choose),
      incident ? reported(incident) : newIncident(cards, card),
      incident || report ? advice(picture, incident, report) : [coverage(picture, []).details, unitList(picture)],
    ];
  },
};

function choose(incident) {
  turnTo({ incidentId: incident.incident_id === state.incidentId ? null : incident.incident_id });
  map.panInside(latLng(incident.location), { padding: [60, 60] });
}

function newIncident(cards, card) {
  const types = cards.map(({ incident_type }) => [incident_type, words(incident_type)]);
  const levels = card.alarms.map((_, row) => [row + 1, row + 1]);
  return section("New incident",
    h("div.row",
      select("Type", types, card.incident_type, (type) => update(state, { type, alarm: 1, override: null })),
      select("Alarm", levels, state.alarm, (alarm) => update(state, { alarm: Number(alarm), override: null })),
      state.place && h("button", { onclick: () => turnTo({}) }, "Clear")));
}

function reported(incident) {
  const { incident_id, alarm_level } = incident;
  const action = (text, event, label, explanation) =>
    h("button", { disabled: !mayWrite(), onclick: () => confirmAndRecord([event], label, h("p", explanation)) }, text);
  return section("Incident",
    h("div.row",
      h("span.grow", h("strong", incidentName(incident)), h("small", `${incident_id} · alarm ${alarm_level}`)),
      action("Escalate", { incident_escalated: { incident_id, alarm_level: alarm_level + 1 } },
        `Raise ${incident_id} to alarm ${alarm_level + 1}`, "The run card's next alarm is added to its needs."),
      action("Close incident", { incident_closed: { incident_id } }, `Close ${incident_id}`, "Its units become free.")));
}

const mayWrite = () => connected() && !supposing() && !state.writing;

function advice(picture, incident, report) {
  const target = report ?? { incident_id: incident.incident_id };
  const answer = recommend({ ...target, include_curve: true, what_if: supposed() }, store.pulse);
  if (!answer.data) return section("Recommendation", waiting(answer, "Finding units"));
  const { recommendation, en_route, curve } = answer.data;
  const chosen = state.override ?? recommendation.picks;
  const isChosen = (pick) => chosen.some((other) => samePick(other, pick));
  const scored = state.override?.length ? score(incident, report, chosen) : null;
  const plan = state.override ? scored?.data?.results.at(-1).score : recommendation;

  // Rows keep their places as boxes are ticked, and take the figures of the override once it is scored.
  const offered = [...recommendation.picks, ...recommendation.alternates];
  const rescored = (pick) => (state.override && plan?.picks.find((p) => samePick(p, pick))) || pick;
  const added = (plan?.picks ?? []).filter((pick) => !offered.some((other) => samePick(other, pick)));
  const picks = recommendation.picks.map(rescored);
  const alternates = [...recommendation.alternates.map(rescored), ...added];
  const arrivals = arrivalTables(recommendation, [...picks, ...alternates, ...en_route]);
  const toggle = (pick) => {
    const rest = chosen.filter((other) => (pick.unit_id ? other.unit_id !== pick.unit_id : !samePick(other, pick)));
    update(state, { override: isChosen(pick) ? rest : [...rest, pick] });
  };
  const checkbox = (pick) =>
    h("input", { type: "checkbox", checked: isChosen(pick), "aria-label": `Send ${pickName(pick)}`, onchange: () => toggle(pick) });
  const others = picture.units.filter((unit) => isFree(unit) && ![...offered, ...chosen].some((p) => p.unit_id === unit.unit_id));
  const cover = coverage(picture, chosen.map((pick) => pick.unit_id).filter(Boolean));

  showRoutes(plan?.picks ?? [], [...picks, ...alternates].filter((pick) => !isChosen(pick)), en_route);
  return [
    en_route.length > 0 && section("On the way", arrivals(en_route)),
    section("Recommendation",
      answer.error && note("error", "This answer could not be brought up to date."),
      h("div", plan ? verdict(plan, recommendation, cover.left) : scored ? waiting(scored, "Scoring your choice") : note("warning", "Nobody is chosen.")),
      picks.length > 0 && arrivals(picks, checkbox),
      actions(incident, report, chosen, Boolean(plan))),
    (alternates.length > 0 || others.length > 0) &&
      section("Alternates",
        alternates.length > 0 && arrivals(alternates, checkbox),
        others.length > 0 &&
          h("div.inline", { "data-key": others.length },
            select("Add another unit", [["", "Choose…"], ...others.map((unit) => [unit.unit_id, `${unit.unit_id} (${unit.capabilities.join(", ")})`])],
              "", (unit_id) => toggle({ unit_id })))),
    curve.length > 0 && section("Truth value by deadline", truthCurve(curve)),
    cover.details,
  ];
}

function verdict(plan, recommendation, coverageLeft) {
  const value = plan.truth_value;
  const against = recommendation.truth_value === undefined ? "" : `; recommended ${truth(recommendation.truth_value)}`;
  if (!plan.needs.length && !plan.picks.length) return [h("p.muted", "It needs nothing more."), warnings(plan.warnings)];
  return [
    state.override && note("warning", `Override: these figures are for your choice${against}.`),
    figures(
      value !== undefined && figure("Truth value", truth(value), POSSIBILITY, toneOf(value)),
      plan.arrival && figure("Last arrives", span(plan.arrival),
        byTravel(plan) ? "with turnout; deadlines count travel alone" : "with turnout, as deadlines are"),
      coverageLeft),
    plan.picks.length > 0 && h("small", plan.calibration_note),
    plan.shortfalls.map(({ quantity, resource, explanation }) =>
      note("error", h("span", h("strong", `Short by ${quantity} ${resource}. `), explanation))),
    warnings(plan.warnings),
  ];
}

function actions(incident, report, chosen, weighed) {
  if (supposing()) return note("supposed", "Nothing can be sent from a what-if.");
  const listed = chosen.map(pickName).join(", ");
  const names = listed.length <= LONGEST_BUTTON_LIST ? listed : `the ${chosen.length} ticked`;
  return h("div.row.actions",
    chosen.length > 0 &&
      h("button.primary.grow", { "data-key": "send", disabled: !mayWrite() || !weighed, onclick: () => commit(incident, report, chosen) },
        `${report ? "Report and send" : "Send"} ${names}`),
    report && h("button", { "data-key": "report", disabled: !mayWrite(), onclick: () => commit(null, report, []) }, "Report only"),
    state.override && h("button", { onclick: () => update(state, { override: null }) }, "Reset"));
}

function sending(incident_id, picks) {
  const assignments = picks.map(({ unit_id, station_id, resource, quantity }) => ({ unit_id, station_id, resource, quantity }));
  return { dispatch_committed: { incident_id, assignments } };
}

function score(incident, report, picks) {
  const events = report
    ? [{ incident_reported: { ...report, incident_id: PREVIEW_ID } }, sending(PREVIEW_ID, picks)]
    : [sending(incident.incident_id, picks)];
  return scoreOverride({ events: [...supposed(), ...events], validate_only: true }, store.pulse);
}

/** Two writes, so that the incident stands even if another desk has just taken one of its units. */
async function commit(incident, report, picks) {
  if (!mayWrite()) return;
  update(state, { writing: true });
  const incidentId = report ? (await record([{ incident_reported: report }], words(report.incident_type)))?.[0].id : incident.incident_id;
  if (incidentId && picks.length) {
    await record([sending(incidentId, picks)], `${picks.map(pickName).join(", ")} sent to ${incidentId}`);
  }
  update(state, { writing: false });
  if (incidentId) turnTo({ incidentId });
}

function showIncidents(incidents) {
  const pin = (text, classes) => h("span.incident", { class: classes }, h("span", text));
  pins([incidents, state.place, state.incidentId], () => [
    incidents.map((incident) =>
      marker(incident.location, pin(incident.priority, incident.incident_id === state.incidentId && "selected"), {
        title: `${incidentName(incident)}, ${incident.incident_id}`,
        above: 4,
        onclick: () => choose(incident),
      })),
    state.place && marker(state.place, [pin("+", "selected"), h("span.beside.flag", "Not yet reported")], { above: 5 }),
  ]);
}

function showRoutes(chosen, spare, coming) {
  const groups = Object.entries({ spare, coming, chosen }).map(([kind, picks]) => [kind, picks.map(({ route }) => route?.points ?? [])]);
  routes(groups, () => groups.map(([kind, ways]) => ways.map((points) => line(points, `route ${kind}`))));
}
