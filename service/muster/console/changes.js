// The changes that can be made from the map, each as a what-if or for real.

import { shelterName, timeOfDay } from "./format.js";
import { newId, propose } from "./writing.js";

export function closeRoad(point) {
  const report = { restriction_id: newId("road-"), point };
  propose([{ road_restricted: report }], (result) => {
    const names = new Set(result?.links.map((link) => link.street_name).filter(Boolean));
    report.description = [...names].join(" at "); // only the preview knows which street it is
    return `Close ${report.description || "the road here"}`;
  });
}

/** The API's `Area` that has these corners. */
export function polygon(corners) {
  const ring = [...corners, corners[0]].map(({ latitude, longitude }) => [longitude, latitude]);
  return { geojson: JSON.stringify({ type: "Polygon", coordinates: [ring] }) };
}

export function declareHazard(corners) {
  const area = polygon(corners);
  const description = `Area drawn at ${timeOfDay(Date.now())}`;
  propose(
    [{ hazard_declared: { hazard_id: newId("hazard-"), area, description, effects: { closes_roads: true } } }],
    "Declare a hazard area",
    "Roads inside close to vehicles, and shelters inside are not used. People can still walk out.",
  );
}

export const loseShelter = (shelter) => setStatus(shelter, "SHELTER_STATUS_LOST", "Lose");
export const reopenShelter = (shelter) => setStatus(shelter, "SHELTER_STATUS_OPEN", "Reopen");
export const reopenRoad = (restriction_id, name) => propose([{ road_reopened: { restriction_id } }], `Reopen ${name}`);
export const liftHazard = (hazard_id, name) => propose([{ hazard_lifted: { hazard_id } }], `Lift ${name}`);

function setStatus(shelter, status, verb) {
  propose([{ shelter_updated: { shelter_id: shelter.shelter_id, status } }], `${verb} ${shelterName(shelter)}`);
}
