// The two kinds of siting plan, in the panel and on the map.

import { h } from "../dom.js";
import { counted, distance, load, minutes, percentDown, percentUp, shelterName, whole } from "../format.js";
import { room } from "../map/crowding.js";
import { latLng, layer, map, marker } from "../map/map.js";
import { disclosure, figure, figures, meter, note, section, table } from "./parts.js";

const MOST_ROADS_LISTED = 6;
const WIDEST_PIXELS = 9;
const WIDTHS = 12;
const drawing = layer();
const count = (digits) => whole(Number(digits));

export function shelterPlan(plan, actions) {
  const chosen = plan.shelters.filter((shelter) => shelter.chosen);
  const leftOver = Number(plan.left_over_people);
  const ratio = (road) => road.people / (Number(road.capacity_people) || 1);
  const fullest = new Map(plan.roads.toSorted((a, b) => ratio(a) - ratio(b)).map((road) => [roadName(road), road]));
  drawing([plan.solve_seconds, plan.explanation, map.getZoom()], () => [
    roadLoads(plan.roads),
    plan.shelters.filter((shelter) => !shelter.chosen).map((shelter) =>
      marker(shelter.location, h("span.site.spare"), { title: `${shelterName(shelter)}: ${shelter.exclusion || "not chosen"}` })),
    sites(chosen, shelterName),
    plan.exits.filter((exit) => exit.people > 0).map((exit) => marker(exit.location, h("span.unit", `${count(exit.people)} leave`))),
  ]);
  return [
    result(plan, actions,
      leftOver > 0 && note("error", `${whole(leftOver)} people are left over, for want of room on the roads or in the shelters.`),
      figure("People", count(plan.people), `mean drive ${minutes(plan.mean_trip_seconds)}`),
      figure("Cost", plan.total_cost.toLocaleString("en"), `for ${counted(chosen.length, "shelter")}`)),
    chosen.length > 0 && section("Shelters to open",
      table(["Shelter", "#People", "#Free places", "#Cost"], chosen.map((shelter, row) =>
        h("tr", siteCell(row, shelterName(shelter)),
          [count(shelter.people), count(shelter.free_places), shelter.cost.toLocaleString("en")].map(number))))),
    fullest.size > 0 && section("Road loads",
      table(["Fullest roads", "(Load, as a bar)", "#People", "#Load"],
        [...fullest.values()].sort((a, b) => ratio(b) - ratio(a)).slice(0, MOST_ROADS_LISTED).map((road) =>
          h("tr", h("td.name", roadName(road)), h("td.meter-cell", meter(ratio(road), 1)), number(count(road.people)),
            h("td.number", { class: road.bottleneck && "bad" }, load(ratio(road)))))),
      h("small", "On the map, width shows people. A dashed red road is a bottleneck, at least 95% full.")),
  ];
}

export function refugePlan(plan, actions) {
  const fresh = plan.refuges.filter((refuge) => !refuge.existing);
  const name = (refuge) => refuge.display_name || refuge.site_id;
  drawing([plan.solve_seconds, plan.explanation, map.getZoom()], () => [
    roadLoads(plan.roads),
    sites(fresh, name),
  ]);
  return [
    result(plan, actions,
      plan.unassigned_people >= 0.5 && note("error", `${whole(plan.unassigned_people)} people have no refuge.`),
      figure("At risk", whole(plan.people), "people"),
      figure("Get through", whole(plan.objective), `${percentDown(plan.objective / (plan.people || 1))} expected`)),
    section("Refuges",
      table(["Refuge", "#Sent", "#Get through", "#Mean walk"], plan.refuges.filter((one) => !one.existing || one.people > 0).map((refuge) =>
        h("tr", refuge.existing ? h("td.name.muted", name(refuge)) : siteCell(fresh.indexOf(refuge), name(refuge)),
          [whole(refuge.people), whole(refuge.expected_arrivals), distance(refuge.mean_walk_meters)].map(number)))),
      h("small", "New refuges have letters. On the map, width shows the people who walk each road.")),
  ];
}

function result(plan, actions, alarm, ...headline) {
  const proven = plan.status === "SITING_STATUS_OPTIMAL";
  return section("Result", alarm, figures(headline), h("p", plan.explanation), actions,
    plan.notes.map((text) => h("p.muted", text)),
    disclosure("What is proven", () =>
      h("p.muted", proven ? "No choice of sites does better." : `No choice of sites does more than ${percentUp(plan.gap)} better.`)));
}

const number = (text) => h("td.number", text);
const roadName = (road) => road.street_name || `Link ${road.link_id}`;
// Letters, as numbers belong to the shelters that stand.
const letter = (row) => (row < 26 ? "" : letter(Math.floor(row / 26) - 1)) + String.fromCharCode(65 + (row % 26));
const siteCell = (row, name) => h("td.name", { title: name }, h("span.swatch.new", letter(row)), name);

function sites(all, nameOf) {
  const fits = room();
  return all.map((site, row) => {
    const sign = () => (fits(site.location, [-12, -12, 12, 12]) ? h("span.site", letter(row)) : h("span.site.small"));
    return site.location && marker(site.location, sign(), { title: `${letter(row)}. ${nameOf(site)}`, above: 2 });
  });
}

/** One shape for each width, as a city has thousands of stretches. */
function roadLoads(roads) {
  const most = roads.reduce((greatest, road) => Math.max(greatest, road.people), 1);
  const groups = new Map();
  for (const road of roads) {
    const key = Math.ceil(WIDTHS * Math.sqrt(road.people / most)) + (road.bottleneck ? WIDTHS + 1 : 0);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(road.points.map(latLng));
  }
  return [...groups].sort(([a], [b]) => a - b).map(([key, lines]) =>
    L.polyline(lines, {
      className: key > WIDTHS ? "load bottleneck" : "load",
      weight: Math.max(key > WIDTHS ? 3 : 0.7, (WIDEST_PIXELS * (key % (WIDTHS + 1))) / WIDTHS),
      interactive: false,
    }));
}
