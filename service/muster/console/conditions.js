// The list, on the map, of what is closed, dangerous or lost.

import { liftHazard, reopenRoad, reopenShelter } from "./changes.js";
import { h } from "./dom.js";
import { isOpen, shelterName, words } from "./format.js";
import { supposed } from "./store.js";

export function isSupposed(kind, field, id) {
  return supposed().some((event) => event[kind]?.[field] === id);
}

export function conditions(picture) {
  const rows = [
    ...picture.restrictions.map(({ place_name, report: { restriction_id: id, description, slowdown_factor } }) => {
      const name = description || place_name || id;
      return row(id, slowdown_factor ? `Slowed ×${slowdown_factor}` : "Road closed", name,
        isSupposed("road_restricted", "restriction_id", id), "Reopen", () => reopenRoad(id, name));
    }),
    ...picture.hazards.map(({ hazard_id: id, description, effects }) => {
      const name = description || effects?.kind || id;
      return row(id, "Hazard", name, isSupposed("hazard_declared", "hazard_id", id), "Lift", () => liftHazard(id, name));
    }),
    ...picture.shelters.filter((shelter) => !isOpen(shelter)).map((shelter) =>
      row(shelter.shelter_id, words(shelter.status.replace("_STATUS", "")), shelterName(shelter),
        isSupposed("shelter_updated", "shelter_id", shelter.shelter_id), "Reopen", () => reopenShelter(shelter))),
  ];
  return rows.length > 0 &&
    h("section", { "aria-label": "Conditions" }, h("h2", "Conditions"), h("ul", rows));
}

function row(id, kind, name, imagined, verb, undo) {
  return h("li", { "data-key": `${kind} ${id}` },
    h("span.tag", { class: imagined ? "supposed" : "real" }, imagined ? "What-if" : "Real"),
    h("span.grow", h("span.muted", `${kind} `), name),
    h("button.quiet", { onclick: undo, "aria-label": `${verb} ${name}` }, verb));
}
