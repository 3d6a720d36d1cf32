// Siting: which shelters let an area drive out in time, or which new refuges let the most people through.

import { stream } from "../api.js";
import { polygon } from "../changes.js";
import { h } from "../dom.js";
import { fromBase64, save } from "../files.js";
import { counted, whole } from "../format.js";
import { latLng, layer, marker } from "../map/map.js";
import { question } from "../question.js";
import { connected, redraw, store, supposed, supposing, update } from "../store.js";
import { confirm, write } from "../writing.js";
import { form, note, numberField, section, select, waiting } from "./parts.js";
import { refugePlan, shelterPlan } from "./siting_plans.js";

const TIME_LIMIT_SECONDS = 5;
const STUDIES = {
  shelters: {
    title: "Shelters for an area that must drive out",
    ask: question("SitingService/SiteShelters", gather),
    field: () => numberField("Time to leave, min", "minutes", { min: 1, max: 10_080, value: 60 }),
    request: ({ minutes }) => ({ window_seconds: 60 * minutes, exits: state.exits }),
    show: shelterPlan,
    needsArea: true,
    chosen: (plan) => plan.shelters.filter((shelter) => shelter.chosen).map((shelter) => shelter.shelter_id),
    othersStay: false,
  },
  refuges: {
    title: "New refuges for people on foot",
    ask: question("SitingService/SiteRefuges", gather),
    field: () => numberField("New refuges", "count", { min: 0, max: 1_000, value: 3 }),
    request: ({ count }) => ({ new_refuge_count: Number(count), omit_gain_curve: true }),
    show: refugePlan,
    chosen: (plan) => plan.refuges.filter((refuge) => !refuge.existing).map((refuge) => refuge.site_id),
    othersStay: true,
  },
};
const outline = layer();
const CLICKS = { center: "Centres a circle", corner: "Adds a corner of the area", exit: "Adds an exit from the region" };
const state = {
  study: "shelters", click: "center", center: null, radius: 800, corners: [], exits: [], request: null, runs: 0, progress: null,
};

export const siting = {
  title: "Siting",
  hint: "Click the map to mark the area at risk.",
  legend: ["site", "load", "bottleneck", "plainShelter", "unused"],
  point(point) {
    if (state.click === "center") update(state, { center: point, corners: [] });
    if (state.click === "corner") update(state, { center: null, corners: [...state.corners, point] });
    if (state.click === "exit") update(state, { exits: [...state.exits, point] });
    update(state, { request: null });
  },
  draw() {
    const study = STUDIES[state.study];
    const { center, radius, corners } = state;
    const exits = study.needsArea ? state.exits : [];
    const style = { className: "sketch", interactive: false };
    for (const other of Object.values(STUDIES)) if (other !== study) other.ask(null);
    const answer = study.ask(state.request && { ...state.request, what_if: supposed() }, state.runs);
    outline([center, radius, corners, exits], () => [
      center && L.circle(latLng(center), { radius, ...style }),
      L.polygon(corners.map(latLng), style),
      corners.map((corner) => L.circleMarker(latLng(corner), { radius: 3, ...style })),
      exits.map((exit) => marker(exit, h("span.unit", "Exit"))),
    ]);
    return [controls(study), state.request && outcome(study, answer)];
  },
};

function area() {
  const { center, radius, corners } = state;
  if (center) return { circle: { center, radius_meters: radius } };
  return corners.length >= 3 ? polygon(corners) : undefined;
}

function controls(study) {
  const { radius, corners, exits } = state;
  const run = (values) => {
    const exports = ["SITING_FILE_FORMAT_GEOJSON"];
    const request = { ...study.request(values), area: area(), time_limit_seconds: TIME_LIMIT_SECONDS, exports };
    update(state, { request, runs: state.runs + 1 });
  };
  const oninput = ({ target }) => target.checkValidity() && update(state, { radius: target.valueAsNumber, request: null });
  const clicks = Object.entries(CLICKS).filter(([name]) => name !== "exit" || study.needsArea);
  const isEmpty = !state.center && !corners.length && !exits.length;
  return section("Study",
    select("Question", Object.entries(STUDIES).map(([name, { title }]) => [name, title]), state.study,
      (name) => update(state, { study: name, request: null, click: state.click === "exit" ? "center" : state.click })),
    h("div.row",
      select("A click on the map", clicks, state.click, (click) => update(state, { click })),
      h("button", { disabled: isEmpty, onclick: () => update(state, { center: null, corners: [], exits: [], request: null }) }, "Start again")),
    form(run,
      numberField("Radius of the circle, m", "radius", { min: 1, max: 1_000_000, value: radius, oninput, disabled: corners.length > 0 }),
      study.field(),
      h("button.primary", { disabled: !area() && (study.needsArea || corners.length > 0) }, "Find sites")),
    !area() && h("p.muted", study.needsArea ? "Click the map to place the area." : "With no area on the map, everyone counts as at risk."),
    study.needsArea && h("p.muted", exits.length ? `${counted(exits.length, "exit")} marked.` : "With no exit marked, those where the map cuts off a main road are taken."));
}

function outcome(study, answer) {
  if (answer.busy || !answer.data) {
    const { progress } = state;
    const doing = progress ? `Best so far ${whole(progress.objective)}, bound ${whole(progress.bound)}. Searching` : "Searching";
    return section("Result", waiting(answer, doing));
  }
  const { header, plan, file } = answer.data;
  const stale = BigInt(header.revision) < BigInt(store.eventRevision) || Boolean(answer.error);
  const known = new Set([...store.picture.shelters, ...store.region.candidate_sites].map((site) => site.shelter_id));
  const ids = study.chosen(plan);
  const areListed = ids.every((id) => known.has(id));
  return study.show(plan, [
    stale && note("warning", h("span", h("strong", "Stale. "), "The picture may have changed. Find sites again.")),
    h("div.row.wrap",
      h("button.primary", { disabled: stale || !ids.length || !areListed || supposing() || !connected(), onclick: () => accept(ids, study.othersStay) }, "Accept…"),
      h("button", { onclick: () => print() }, "Print"),
      h("button", { onclick: () => save("sites.geojson", file) }, "GeoJSON")),
    !areListed && h("small", "Some of these are street corners with no building, so they cannot be opened as shelters."),
  ]);
}

async function accept(shelter_ids, keep_others_open) {
  const label = `Open ${counted(shelter_ids.length, "shelter")}`;
  const effect = keep_others_open ? "The others stay open." : "Every other shelter that has nobody in it is closed.";
  if (await confirm(label, h("p", `The evacuation plan will use these. ${effect}`))) {
    await write("SitingService/AcceptShelters", { shelter_ids, keep_others_open }, label);
  }
}

/** The plan comes in parts. Joined, their lists are whole, and each other field is set in one of them. */
async function gather(method, request, signal) {
  const answer = { header: null, plan: {}, file: [] };
  state.progress = null;
  for await (const { header, progress, plan, file } of stream(method, request, signal)) {
    answer.header ??= header;
    if (file) answer.file.push(fromBase64(file.data));
    state.progress = progress ?? state.progress;
    for (const [name, value] of Object.entries(plan ?? {})) {
      const known = answer.plan[name];
      if (Array.isArray(known)) answer.plan[name] = known.concat(value);
      else if (!known || known === "0" || known === "SITING_STATUS_UNSPECIFIED") answer.plan[name] = value;
    }
    redraw();
  }
  if (!answer.plan.status) throw new Error("The stream ended before its plan.");
  return answer;
}
