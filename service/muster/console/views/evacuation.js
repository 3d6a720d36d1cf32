// Evacuation: who goes to which shelter, how full each gets, and what other plans are possible.

import { loseShelter } from "../changes.js";
import { h } from "../dom.js";
import { bigCount, counted, distance, load, minutes, shelterName, whole } from "../format.js";
import { layer, line, marker } from "../map/map.js";
import { shelterNumbers } from "../map/picture.js";
import { regions } from "../map/regions.js";
import { question } from "../question.js";
import { connected, store, supposed, supposing, update } from "../store.js";
import { confirmAndRecord, propose } from "../writing.js";
import { front } from "./front.js";
import { figure, figures, form, meter, note, numberField, section, swatch, table, waiting } from "./parts.js";

const getPlan = question("EvacuationService/GetEvacuationPlan");
const exportPlan = question("EvacuationService/ExportEvacuationPlan");
const queryPlans = question("EvacuationService/QueryEvacuationPlans");
const findShelter = question("EvacuationService/FindShelter");
const areas = layer();
const stranded = layer();
const shortages = layer();
const walk = layer();

// A choice holds only for the answer in which it was made.
const state = { place: null, choice: null };

export const evacuation = {
  title: "Evacuation",
  hint: "Click the map for the way to a shelter.",
  numbersShelters: true,
  planner: "evacuation",
  point: (place) => update(state, { place, choice: null }),
  draw(picture) {
    const what_if = supposed();
    const answer = getPlan({ what_if }, store.changes);
    if (!answer.data) return section("Evacuation plan", waiting(answer, "Planning"));
    const { plan } = answer.data;
    const family = queryPlans(plan.family && !plan.stale ? { what_if, include_pareto_front: true } : null, plan.input_revision);
    const offered = family.data?.current_plan.input_revision === plan.input_revision ? family.data : null;
    const chosen = offered && state.choice?.among === offered ? state.choice.place : null;
    const shown = chosen === null ? plan.assignment : offered.pareto_front[chosen];
    const choose = (place) => update(state, { place: null, choice: { among: offered, place } });
    const numbers = shelterNumbers(picture);
    const outlines = exportPlan({ what_if, front_cells: chosen !== null }, plan.input_revision);
    showPlan(outlines.data, plan, shown, numbers);
    return [
      section("Evacuation plan",
        h("div",
          plan.stale && note("warning", h("span", h("strong", "Stale. "), "Things have changed, and a new plan is on its way.")),
          answer.busy && supposing() && waiting(answer, "Bringing the what-if up to date"),
          answer.error && note("error", "This plan could not be brought up to date."),
          !outlines.data && waiting(outlines, "Drawing the regions"),
          chosen !== null && note("info", h("span.grow", `Showing plan ${chosen + 1} of the front. It is not in force.`),
            h("button.quiet", { onclick: () => update(state, { choice: null }) }, "Show current"))),
        plan.people_over_capacity_bound > 0 &&
          note("error", `${counted(plan.people_over_capacity_bound, "place")} short, whatever the plan. The map shows where.`),
        shown && headline(plan, shown),
        plan.late_people > 0 && note("error", `${whole(plan.late_people)} people can reach no shelter ahead of the hazard.`),
        plan.stranded_people > 0 && note("error", `${whole(plan.stranded_people)} people can reach no shelter on foot.`),
        chosen === null && h("p.muted", plan.summary),
        chosen === null && plan.family && h("p.muted", `Plans around it within the same load limits: ${bigCount(plan.family.count)}.`)),
      state.place && directions(what_if),
      plan.family && !plan.stale &&
        section("Trade-off", offered
          ? offered.pareto_front.length ? front(offered, chosen, choose) : h("p.muted", offered.summary)
          : waiting(family, "Finding the front")),
      shown && section("Shelter loads", loads(plan, shown, numbers)),
      section("Decide", decisions(plan, shown)),
    ];
  },
};

function headline({ nearest_shelter, people_over_capacity_bound: missing }, shown) {
  return figures(
    figure("Fullest shelter", load(shown.max_load_ratio),
      nearest_shelter ? `${load(nearest_shelter.max_load_ratio)} if all go to the nearest` : "", shown.max_load_ratio > 1 ? "bad" : ""),
    figure("Mean walk", distance(shown.mean_walk_meters),
      shown.mean_walk_meters_bound === undefined ? "" : `at best ${distance(shown.mean_walk_meters_bound)}`),
    figure("Over capacity", whole(shown.people_over_capacity), `at best ${whole(missing)}`, shown.people_over_capacity ? "bad" : ""));
}

function loads(plan, shown, numbers) {
  const people = (shelter) => shown.people_by_shelter[shelter.shelter_id] ?? 0;
  const most = Math.max(1.05, shown.max_load_ratio);
  const shelters = plan.shelters.toSorted((a, b) => numbers.get(a.shelter_id) - numbers.get(b.shelter_id));
  return [
    table(["Shelter", "", "#People", "#Load", ""], shelters.map((shelter) => {
      const [number, ratio] = [numbers.get(shelter.shelter_id), people(shelter) / shelter.capacity];
      return h("tr", { "data-key": shelter.shelter_id },
        h("td.name", { title: shelterName(shelter) }, swatch(number), shelterName(shelter)),
        h("td.meter-cell", meter(ratio, most)),
        h("td.number", whole(people(shelter)), h("span.muted", `/${whole(shelter.capacity)}${shelter.capacity_assumed ? "*" : ""}`)),
        h("td.number", { class: ratio > 1 && "bad" }, load(ratio)),
        h("td.number", h("button.quiet", { onclick: () => loseShelter(shelter), "aria-label": `Lose ${shelterName(shelter)}` }, "Lose")));
    })),
    shelters.some((shelter) => shelter.capacity_assumed) && h("small", "* The capacity is assumed, so the load is a guess."),
  ];
}

function decisions(plan, shown) {
  const announce = () => {
    const ratios = plan.shelters.map(({ shelter_id, capacity }) => [shelter_id, (shown.people_by_shelter[shelter_id] ?? 0) / capacity]);
    const announced_plan = {
      shelter_by_cell: shown.shelter_by_cell,
      load_ratio_by_shelter: Object.fromEntries(ratios),
      cell_size_meters: plan.settings.cell_size_meters,
    };
    confirmAndRecord([{ evacuation_directive: { announced_plan } }], "Announce the plan shown",
      h("p", "From now on, each new plan departs from this one as little as it can."));
  };
  const setShare = ({ percent }) =>
    propose({ evacuation_directive: { evacuating_share: percent / 100 } }, `Shelter ${percent}% of residents`);
  const value = Number((100 * plan.settings.evacuating_share).toFixed(4));
  return [
    form(setShare,
      numberField("Residents who need a shelter, %", "percent", { min: 0.1, max: 100, step: "any", value }),
      h("button", "Change…"),
      h("button.primary", { type: "button", disabled: !shown || plan.stale || supposing() || !connected(), onclick: announce }, "Announce…")),
    plan.follows_announcement &&
      h("p.muted", `A plan has been announced. The current one reassigns ${whole(plan.assignment.reassigned_people ?? 0)} people from it.`),
  ];
}

function directions(what_if) {
  const answer = findShelter({ location: state.place, what_if }, store.changes);
  const way = answer.data;
  walk([state.place, way?.route], () => [way?.route && line(way.route.points, "route walk"), marker(state.place, h("span.here"))]);
  if (!way) return section("Way to a shelter", waiting(answer, "Finding the way"));
  if (way.stay_put) {
    return section("Way to a shelter", note("warning", "Stay here. The hazard is not forecast to reach this place, and would overtake any walk to a shelter."));
  }
  if (!way.shelter_id) return section("Way to a shelter", note("error", "No shelter can be reached on foot from here."));
  return section("Way to a shelter",
    h("p", h("strong", shelterName(way)), `: ${distance(way.route.length_meters)}, ${minutes(way.walk_seconds)} on foot.`,
      h("small", way.route.street_names.join(" → "))),
    way.hazard_meters > 0 && note("warning", `${distance(way.hazard_meters)} of the way lies in a hazard area.`),
    way.too_late && note("error", "No shelter can be reached ahead of the hazard. This way comes nearest to it."),
    way.latest_leave_time && !way.too_late &&
      note("warning", `Set out by ${new Date(way.latest_leave_time).toLocaleTimeString([], { timeStyle: "short" })} to keep ahead of the hazard.`),
    way.shelter_full && note("warning", "It is counted full, and so is every other that can be reached."),
    way.full_shelter_id
      ? note("warning", "The plan's shelter is counted full. This one has room.")
      : way.off_plan && !way.too_late && note("warning", "The plan's shelter cannot be reached safely from here. This one can."));
}

function showPlan(exported, plan, shown, numbers) {
  if (exported && shown) {
    areas([exported.header, shown.shelter_by_cell, [...numbers]], () => {
      const cells = JSON.parse(exported.content).features.filter(({ properties }) => properties.kind === "cell");
      return regions(cells, shown.shelter_by_cell, numbers);
    });
  }
  shortages(plan.shortages, () =>
    plan.shortages.map(({ location, missing_places }) =>
      marker(location, h("span.flag", `${whole(missing_places)} short`), { title: `${counted(missing_places, "place")} missing around here` })));
  stranded(plan.stranded, () =>
    plan.stranded.map(({ location, people }) =>
      marker(location, h("span.flag", `! ${whole(people)}`), { title: `${whole(people)} people can reach no shelter` })));
}
