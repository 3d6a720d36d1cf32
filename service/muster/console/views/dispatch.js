// Dispatch: report an incident, weigh the recommendation, then commit it or override it.

import { h } from "../dom.js";
import { POSSIBILITY, incidentName, isFree, span, truth, words } from "../format.js";
import { room } from "../map/crowding.js";
import { bringIntoView, latLng, layer, line, map, marker } from "../map/map.js";
import { question } from "../question.js";
import { connected, store, supposed, supposing, update } from "../store.js";
import { confirm, confirmAndRecord, record } from "../writing.js";
import { arrivalTables, byTravel, pickName, samePick, toneOf, truthCurve } from "./arrivals.js";
import { coverage } from "./coverage.js";
import { headline } from "./headline.js";
import { queue } from "./incidents.js";
import { disclosure, figure, figures, note, section, select, waiting, warnings } from "./parts.js";
import { filterUnits, unitBoard, unitTable } from "./units.js";

const PREVIEW_ID = "console-preview";
const LONGEST_BUTTON_LIST = 28;
const listRunCards = question("DispatchService/ListRunCards");
const recommend = question("DispatchService/Recommend");
const scoreOverride = question("StateService/RecordEvents");
const [pins, routes] = [layer(), layer()];

// Either `place`, which is not reported yet, or `incidentId` is set. `address` is that of the place, if it was found
// by one. `override` is null, or the user's own picks. `focus` is the id of a control to go to once it can be used.
const state = {
  place: null, address: "", incidentId: null, type: "structure_fire", alarm: 1, note: "", override: null, writing: false, focus: null,
};
const turnTo = (changes) => update(state, { place: null, address: "", incidentId: null, override: null, focus: null, ...changes });

export const dispatch = {
  title: "Dispatch",
  hint: "Search for an address, or click the map, to place an incident.",
  legend: ["station", "incident", "chosen", "spare", "coming", "plainShelter", "unused"],
  showsUnits: true,
  point(place, found) {
    const address = found && found.kind !== "PLACE_KIND_POSITION" ? found.display_name : "";
    if (!state.writing) turnTo({ place, address, focus: found && "type" });
  },
  show(kind, item) {
    const station = store.picture.stations.find(({ station_id }) => station_id === item.station_id);
    bringIntoView(item.location ?? (item.in_quarters ? station : item.position).location);
    if (kind === "unit") filterUnits(item.unit_id);
    turnTo(kind === "unit" ? { focus: "panel" } : { incidentId: item.incident_id, focus: "panel" });
  },
  key(name) {
    if (name === "s") update(state, { focus: "send" });
    if (name === "c") document.getElementById("close-incident")?.click();
    if (name === "Escape") turnTo({ note: "", focus: "panel" });
  },
  draw(picture) {
    const listing = listRunCards({}, store.changes);
    if (!listing.data) return waiting(listing, "Reading the run cards");
    const cards = listing.data.run_cards;
    const card = cards.find(({ incident_type }) => incident_type === state.type) ?? cards[0];
    const incident = picture.incidents.find(({ incident_id }) => incident_id === state.incidentId);
    const report = state.place && {
      location: state.place,
      address: state.address,
      incident_type: card.incident_type,
      alarm_level: state.alarm,
      priority: card.priority,
    };
    showIncidents(picture.incidents);
    queueMicrotask(moveFocus);
    const isBusy = Boolean(incident || report);
    const list = queue(picture.incidents, { selectedId: isBusy ? state.incidentId : undefined, choose, send: mayWrite() ? sendAsPlanned : null });
    return [
      list,
      incident ? reported(picture, incident) : newIncident(cards, card),
      isBusy ? advice(picture, incident, report) : [coverage(picture, []).details, unitBoard(picture)],
    ];
  },
};

function moveFocus() {
  const control = state.focus && document.getElementById(state.focus);
  if (!control || control.disabled) return;
  state.focus = null;
  control.focus();
}

function choose(incident) {
  turnTo({ incidentId: incident.incident_id === state.incidentId ? null : incident.incident_id });
  map.panInside(latLng(incident.location), { padding: [60, 60] });
}

function newIncident(cards, card) {
  const types = cards.map(({ incident_type }) => [incident_type, words(incident_type)]);
  const levels = card.alarms.map((_, row) => [row + 1, row + 1]);
  // Enter only goes to the button, so that nobody is sent before the recommendation has been seen.
  const onkeydown = (event) => event.key !== "Enter" || event.isComposing || (update(state, { focus: "send" }), false);
  return section("New incident",
    h("div", state.place && h("p.place", state.address || "The point on the map")),
    h("div.row",
      select("Type", types, card.incident_type, (type) => update(state, { type, alarm: 1, override: null }), "type"),
      select("Alarm", levels, state.alarm, (alarm) => update(state, { alarm: Number(alarm), override: null }))),
    state.place && h("div.row",
      h("label.field", "Note", h("input", { value: state.note, maxlength: 500, onkeydown, oninput: ({ target }) => update(state, { note: target.value }) })),
      h("button", { onclick: () => turnTo({ note: "" }) }, "Clear")));
}

function reported(picture, incident) {
  const { incident_id, alarm_level, place_name, description } = incident;
  const name = place_name || incident_id;
  const action = (id, text, event, label, explanation) =>
    h("button", { id, disabled: !mayWrite(), onclick: () => confirmAndRecord([event], label, h("p", explanation)) }, text);
  const units = picture.units.filter((unit) => unit.incident_id === incident_id);
  return section("Incident",
    h("div.row.middle",
      h("span.grow", h("p.place", name), h("small", `${incidentName(incident)} · alarm ${alarm_level} · ${incident_id}`)),
      action("escalate", "Escalate", { incident_escalated: { incident_id, alarm_level: alarm_level + 1 } },
        `Raise ${name} to alarm ${alarm_level + 1}`, "The run card's next alarm is added to its needs."),
      action("close-incident", "Close incident", { incident_closed: { incident_id } }, `Close the incident at ${name}`, "Its units become free.")),
    description && h("p", description),
    units.length > 0 && unitTable(picture, units));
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
  const onScene = picture.units.filter((unit) => incident && unit.incident_id === incident.incident_id && unit.status === "UNIT_STATUS_ON_SCENE");
  const { text, tone } = plan ? headline(plan, en_route, onScene) : {};
  return [
    section("Recommendation",
      h("div", { role: "status" }, text && note(`${tone} headline`, text)),
      h("div", answer.error && note("error", "This answer could not be brought up to date."), plan ? verdict(plan, recommendation, cover.left) : scored ? waiting(scored, "Scoring your choice") : note("warning", "Nobody is chosen.")),
      picks.length > 0 && arrivals(picks, checkbox),
      actions(incident, report, chosen, Boolean(plan))),
    en_route.length > 0 && section("On the way", arrivals(en_route)),
    (alternates.length > 0 || others.length > 0) &&
      section("Alternates",
        alternates.length > 0 && arrivals(alternates, checkbox),
        others.length > 0 &&
          h("div.inline", { "data-key": others.length },
            select("Add another unit", [["", "Choose…"], ...others.map((unit) => [unit.unit_id, `${unit.unit_id} (${unit.capabilities.join(", ")})`])],
              "", (unit_id) => toggle({ unit_id })))),
    cover.details,
    curve.length > 0 && section("Other deadlines", disclosure("The truth value for each", () => truthCurve(curve))),
  ];
}

function verdict(plan, recommendation, coverageLeft) {
  const value = plan.truth_value;
  const against = recommendation.truth_value === undefined ? "" : `; recommended ${truth(recommendation.truth_value)}`;
  if (!plan.needs.length && !plan.picks.length) return warnings(plan.warnings);
  return [
    state.override && note("warning", `Override: these figures are for your choice${against}.`),
    figures(
      plan.arrival && figure("Last arrives", span(plan.arrival),
        byTravel(plan) ? "with turnout; deadlines count travel alone" : "with turnout, as deadlines are"),
      coverageLeft,
      // With a shortfall it is 0 whatever the times, which the headline says better.
      value !== undefined && !plan.shortfalls.length && figure("Truth value", truth(value), POSSIBILITY, toneOf(value))),
    plan.picks.length > 0 && h("small", plan.calibration_note),
    plan.shortfalls.map(({ quantity, resource, explanation }) =>
      h("small", `Short by ${quantity} ${resource}. ${explanation}`)),
    warnings(plan.warnings),
  ];
}

function actions(incident, report, chosen, weighed) {
  if (supposing()) return note("supposed", "Nothing can be sent from a what-if.");
  const listed = chosen.map(pickName).join(", ");
  const names = listed.length <= LONGEST_BUTTON_LIST ? listed : `the ${chosen.length} ticked`;
  return h("div.row.actions",
    chosen.length > 0 &&
      h("button.primary.grow", { id: "send", "data-key": "send", disabled: !mayWrite() || !weighed, onclick: () => commit(incident, report, chosen) },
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
  const reporting = report && { incident_reported: { ...report, description: state.note } };
  const result = reporting && (await record([reporting], words(report.incident_type)))?.[0];
  const incidentId = report ? result?.id : incident.incident_id;
  if (incidentId && picks.length) await send(incidentId, (result ?? incident).place_name, picks);
  update(state, { writing: false });
  if (incidentId) turnTo({ incidentId, note: "", focus: "panel" });
}

const send = (incidentId, placeName, picks) =>
  record([sending(incidentId, picks)], `${picks.map(pickName).join(", ")} sent to ${placeName || incidentId}`);

/** From the queue, which shows no warnings or route notes, so any are shown first. */
async function sendAsPlanned({ incident_id, place_name }, plan) {
  const cautions = [...plan.warnings, ...plan.picks.flatMap((pick) => pick.route.notes.map((text) => `${pickName(pick)}: ${text}`))];
  const label = `Send ${plan.picks.map(pickName).join(", ")} to ${place_name || incident_id}`;
  if (cautions.length && !(await confirm(label, [h("p", headline(plan).text), warnings(cautions)]))) return;
  update(state, { writing: true });
  await send(incident_id, place_name, plan.picks);
  update(state, { writing: false });
}

function showIncidents(incidents) {
  const pin = (text, classes) => h("span.incident", { class: classes }, h("span", text));
  const all = () => {
    const fits = room();
    return incidents.map((incident) => {
      const isSelected = incident.incident_id === state.incidentId;
      const isLarge = fits(incident.location, [-12, -12, 12, 12]) || isSelected;
      return marker(incident.location, isLarge ? pin(incident.priority, isSelected && "selected") : pin("", "small"), {
        title: `${incidentName(incident)}, priority ${incident.priority}: ${incident.place_name || incident.incident_id}`,
        above: isSelected ? 4 : 0,
        onclick: () => choose(incident),
      });
    });
  };
  pins([incidents, state.place, state.incidentId, map.getZoom()], () => [
    all(),
    state.place && marker(state.place, [pin("+", "selected"), h("span.beside.flag", "Not yet reported")], { above: 5 }),
  ]);
}

function showRoutes(chosen, spare, coming) {
  const groups = Object.entries({ spare, coming, chosen }).map(([kind, picks]) => [kind, picks.map(({ route }) => route?.points ?? [])]);
  routes(groups, () => groups.map(([kind, ways]) => ways.map((points) => line(points, `route ${kind}`))));
}
