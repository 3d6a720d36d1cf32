// Evacuation: who goes to which shelter, how full each gets, and what other plans are possible.

import { loseShelter } from "../changes.js";
import { h } from "../dom.js";
import { download, fromBase64 } from "../files.js";
import { bigCount, counted, distance, load, minutes, shelterName, whole } from "../format.js";
import { room, textWidth } from "../map/crowding.js";
import { bringIntoView, layer, line, map, marker } from "../map/map.js";
import { shelterNumbers } from "../map/picture.js";
import { regions } from "../map/regions.js";
import { question } from "../question.js";
import { connected, store, supposed, supposing, update } from "../store.js";
import { confirmAndRecord, propose } from "../writing.js";
import { clearance } from "./clearance.js";
import { front } from "./front.js";
import { disclosure, figure, figures, form, meter, note, numberField, section, swatch, table, waiting } from "./parts.js";
import { shelterList } from "./shelter_list.js";

const getPlan = question("EvacuationService/GetEvacuationPlan");
const exportPlan = question("EvacuationService/ExportEvacuationPlan");
const queryPlans = question("EvacuationService/QueryEvacuationPlans");
const findShelter = question("EvacuationService/FindShelter");
const areas = layer();
const flags = layer();
const walk = layer();

// A choice among the other plans holds only for the inputs and the what-if under which it was made.
const state = { place: null, choice: null };

export const evacuation = {
  title: "Evacuation",
  hint: "Click the map for the way to a shelter.",
  legend: ["shelter", "crowded", "unused", "walk", "walkers", "overtaken"],
  numbersShelters: true,
  planner: "evacuation",
  point: (place) => update(state, { place, choice: null }),
  draw(picture) {
    const what_if = supposed();
    const answer = getPlan({ what_if }, store.changes);
    if (!answer.data) return section("Evacuation plan", waiting(answer, "Planning"));
    const { plan } = answer.data;
    const chosen = state.choice?.revision === plan.input_revision && state.choice.basis === JSON.stringify(what_if) ? state.choice : null;
    const shown = chosen?.plan ?? plan.assignment;
    const numbers = shelterNumbers(picture);
    const outlines = exportPlan({ what_if, front_cells: chosen !== null }, plan.input_revision);
    const overTime = clearance(what_if, `${plan.input_revision} ${plan.follows_announcement}`);
    const missing = plan.people_over_capacity_bound;
    showPlan(outlines.data, plan, shown, numbers);
    return [
      section("Evacuation plan",
        h("div",
          plan.stale && note("warning", h("span", h("strong", "Stale. "), "Things have changed, and a new plan is on its way.")),
          answer.busy && supposing() && waiting(answer, "Bringing the what-if up to date"),
          answer.error && note("error", "This plan could not be brought up to date."),
          !outlines.data && waiting(outlines, "Drawing the zones"),
          chosen && note("info", h("span.grow", "This is one of the other plans. It is not in force."),
            h("button.quiet", { onclick: () => update(state, { choice: null }) }, "Show current"))),
        shown && figures(
          figure("Places missing", whole(missing), missing ? "whatever the plan: the map shows where" : `for ${whole(plan.people)} people`, missing ? "bad" : ""),
          figure("Over capacity", whole(shown.people_over_capacity), `the fullest is at ${load(shown.max_load_ratio)}`, shown.people_over_capacity ? "bad" : ""),
          overTime.figures),
        shown && h("p", `The mean walk is ${distance(shown.mean_walk_meters)}.`),
        plan.late_people > 0 && note("error", `The plan has no route that keeps ahead of the hazard for the blocks of ${whole(plan.late_people)} people.`),
        plan.stranded_people > 0 && note("error", `${whole(plan.stranded_people)} people can reach no shelter on foot.`),
        !shown && h("p", plan.summary)),
      overTime.player,
      state.place && directions(what_if),
      section("Decide", decisions(plan, shown), downloads(plan, chosen)),
      shown && section("Trade-off", disclosure("Other plans, and what is proven", () => otherPlans(plan, chosen, what_if))),
      shown && section("Shelter loads", loads(picture, plan, shown, numbers)),
    ];
  },
};

function otherPlans(plan, chosen, what_if) {
  const canChoose = plan.family && !plan.stale;
  const answer = queryPlans(canChoose ? { what_if, include_pareto_front: true } : null, plan.input_revision);
  const offered = answer.data?.current_plan.input_revision === plan.input_revision ? answer.data : null;
  const choose = (place) =>
    update(state, { place: null, choice: { revision: plan.input_revision, basis: JSON.stringify(what_if), place, plan: offered.pareto_front[place] } });
  return [
    h("p.muted", plan.summary),
    plan.family && h("p.muted", `Plans near this one that load no shelter more: ${bigCount(plan.family.count)}.`),
    canChoose && !offered && waiting(answer, "Finding other plans"),
    offered && (offered.pareto_front.length ? front(offered, chosen?.place ?? null, choose) : h("p.muted", offered.summary)),
  ];
}

function loads(picture, plan, shown, numbers) {
  const people = (shelter) => shown.people_by_shelter[shelter.shelter_id] ?? 0;
  const ratio = (shelter) => people(shelter) / shelter.capacity;
  const most = Math.max(1.05, shown.max_load_ratio);
  const name = (shelter) => {
    const onclick = () => bringIntoView(picture.shelters[numbers.get(shelter.shelter_id) - 1].location);
    return h("td.name", h("button.plain.clip", { title: shelterName(shelter), onclick }, swatch(numbers.get(shelter.shelter_id)), shelterName(shelter)));
  };
  const { controls, rows } = shelterList([...plan.shelters, ...plan.unused_shelters], numbers, {
    "Fullest first": (shelter) => (plan.shelters.includes(shelter) ? -ratio(shelter) : 1),
    "Most people": (shelter) => -people(shelter),
  });
  const inUse = (shelter) => [
    h("td.meter-cell", meter(ratio(shelter), most)),
    h("td.number", whole(people(shelter)), h("span.muted", `/${whole(shelter.capacity)}${shelter.capacity_assumed ? "*" : ""}`)),
    h("td.number", { class: ratio(shelter) > 1 && "bad" }, load(ratio(shelter))),
    h("td.number", h("button.quiet", { onclick: () => loseShelter(shelter), "aria-label": `Lose ${shelterName(shelter)}` }, "Lose")),
  ];
  const unused = ({ reserved_for, unfit_for }) =>
    h("td.muted", { colspan: 4 }, `Not used: ${reserved_for ? `only for ${reserved_for}` : unfit_for ? `unfit for ${unfit_for}` : "in a hazard area"}`);
  return [
    controls,
    plan.shelters.some((shelter) => shelter.capacity_assumed) && h("small", "* The capacity is assumed, so the load is a guess."),
    table(["Shelter", "(Load, as a bar)", "#People", "#Load", "(Action)"], rows.map((shelter) =>
      h("tr", { "data-key": shelter.shelter_id }, name(shelter), plan.shelters.includes(shelter) ? inUse(shelter) : unused(shelter)))),
  ];
}

/** Of the plan in force, or of the what-if. */
function downloads(plan, chosen) {
  const time_zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const button = (label, ending) => {
    const request = { format: `EVACUATION_FORMAT_${ending.toUpperCase()}`, what_if: supposed(), time_zone };
    const onclick = () =>
      download(`evacuation plan.${ending}`, "EvacuationService/ExportEvacuationPlan", request, ({ content, pdf }) => content || fromBase64(pdf));
    return h("button", { disabled: plan.stale || chosen !== null || !plan.assignment, onclick }, label);
  };
  return h("div.row.wrap", button("PDF to print", "pdf"), button("CSV", "csv"), button("GeoJSON", "geojson"));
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
    propose([{ evacuation_directive: { evacuating_share: percent / 100 } }], `Shelter ${percent}% of residents`);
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
      ? note("warning", `The plan's shelter, ${way.full_shelter_name}, is counted full. This one has room.`)
      : way.off_plan && !way.too_late && note("warning", "The plan's shelter cannot be reached safely from here. This one can."));
}

function showPlan(exported, plan, shown, numbers) {
  if (exported && shown) {
    areas([exported.header, shown.shelter_by_cell, [...numbers]], () => {
      const cells = JSON.parse(exported.content).features.filter(({ properties }) => properties.kind === "cell");
      return regions(cells, shown.shelter_by_cell, numbers);
    });
  }
  const all = [
    ...plan.shortages.map(({ location, missing_places }) => [location, `${whole(missing_places)} short`, `${counted(missing_places, "place")} missing around here`]),
    ...plan.stranded.map(({ location, people }) => [location, `${whole(people)} cut off`, `${whole(people)} people can reach no shelter`]),
  ];
  flags([all, map.getZoom()], () => {
    const fits = room();
    return all.map(([location, text, title]) =>
      fits(location, [-textWidth(text) / 2 - 4, -10, textWidth(text) / 2 + 4, 10]) && marker(location, h("span.flag", text), { title, above: 2 }));
  });
}
