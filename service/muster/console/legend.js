// The signs that a view may put on the map, and what each means.

import { h } from "./dom.js";

const stroke = (className) => h("svg", { width: 26, height: 8, "aria-hidden": "true" }, h("path", { class: className, d: "M2 4h22" }));

const SIGNS = {
  station: () => [h("span.station", "2"), "Station, free units"],
  incident: () => [h("span.incident", h("span", "1")), "Incident, priority"],
  chosen: () => [stroke("route"), "Route"],
  spare: () => [stroke("route spare"), "Alternate"],
  coming: () => [stroke("route coming"), "On the way"],
  shelter: () => [h("span.shelter", "7"), "Shelter"],
  crowded: () => [h("span.shelter.small"), "Shelter: zoom in for its number"],
  plainShelter: () => [h("span.shelter.small"), "Shelter"],
  unused: () => [h("span.shelter.unused"), "Shelter not in use"],
  walk: () => [stroke("route walk"), "Way on foot"],
  walkers: () => [h("span.crowd"), "People walking"],
  overtaken: () => [h("span.cross", "×"), "Overtaken"],
  site: () => [h("span.site", "A"), "Site chosen"],
  load: () => [stroke("load"), "Traffic"],
  bottleneck: () => [stroke("load bottleneck"), "Bottleneck"],
  closed: () => [h("span.sign", "✕"), "Road closed"],
  hazard: () => [h("span.patch"), "Hazard"],
};

export const legend = (names) =>
  h("ul", { "aria-label": "Legend" }, [...names, "closed", "hazard"].map((name) => h("li.key", { "data-key": name }, SIGNS[name]())));
