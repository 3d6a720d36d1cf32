// What every view shows: closures, hazards and shelters, and with dispatch the stations and units.

import { isSupposed } from "../conditions.js";
import { h } from "../dom.js";
import { isFree, shelterName, unitStatus, whole, whyUnused, words } from "../format.js";
import { supposed } from "../store.js";
import { room, textWidth } from "./crowding.js";
import { latLng, layer, line, map, marker } from "./map.js";
import { colorOf } from "./regions.js";

const [trouble, shelters, stations, movers] = [layer(), layer(), layer(), layer()];
const MARKER_BOX = [-13, -12, 13, 12];

/** The number by which the map and the tables both know a shelter. */
export const shelterNumbers = (picture) => new Map(picture.shelters.map(({ shelter_id }, row) => [shelter_id, row + 1]));

export function showPicture(picture, { showsUnits, numbersShelters }) {
  const { restrictions, hazards, units } = picture;
  const zoom = map.getZoom();
  trouble([restrictions, hazards, supposed()], () => [hazards.map(hazard), restrictions.map(restriction)]);
  shelters([picture.shelters, numbersShelters && zoom], () => allShelters(picture.shelters, numbersShelters));
  if (!showsUnits) return;
  const home = units.filter((unit) => unit.in_quarters).map((unit) => ({ ...unit, position: null }));
  const away = units.filter((unit) => !unit.in_quarters && unit.position);
  stations([picture.stations, home, zoom], () => allStations(picture.stations, home));
  movers(away, () =>
    away.map((unit) => marker(unit.position.location, chip(unit), { title: unitTitle(unit), above: 3 })));
}

function hazard({ hazard_id, area, forecast }) {
  const imagined = isSupposed("hazard_declared", "hazard_id", hazard_id);
  const style = { className: `hazard ${imagined ? "supposed" : ""} ${forecast ? "forecast" : ""}`, interactive: false };
  const shape = area.circle
    ? L.circle(latLng(area.circle.center), { radius: area.circle.radius_meters, ...style })
    : L.geoJSON(JSON.parse(area.geojson), { style, interactive: false, pointToLayer: () => null });
  const { lat, lng } = area.circle ? shape.getLatLng() : shape.getBounds().getCenter();
  const label = h("span.flag", { class: imagined && "supposed" }, imagined ? "What-if hazard" : "Hazard");
  return [shape, marker({ latitude: lat, longitude: lng }, label)];
}

function restriction({ report, stretches, place_name }) {
  const imagined = isSupposed("road_restricted", "restriction_id", report.restriction_id) ? "supposed" : "";
  const kind = report.slowdown_factor ? "slowed" : "closed";
  const sign = h("span.sign", { class: `${kind} ${imagined}` }, report.slowdown_factor ? "!" : "✕");
  const spot = stretches[Math.floor(stretches.length / 2)]?.points[0];
  return [
    stretches.filter(({ points }) => points.length > 1).map(({ points }) => line(points, `restricted ${kind} ${imagined}`)),
    spot && marker(spot, [sign, imagined && h("span.beside.flag.supposed", "What-if")], {
      title: `${words(kind)}: ${report.description || place_name || report.restriction_id}`,
      above: 2,
    }),
  ];
}

/** The largest have first claim on the room for a number. */
function allShelters(all, numbered) {
  const fits = room();
  return all.map((one, row) => [one, row + 1]).sort(([a], [b]) => b.capacity - a.capacity).map(([one, number]) => {
    const why = whyUnused(one);
    const title = `${number}. ${shelterName(one)}: ${why ? `not in use, ${why}` : `${whole(one.capacity)} places`}`;
    if (why) return marker(one.location, h("span.shelter.unused"), { title });
    if (!numbered || !fits(one.location, MARKER_BOX)) return marker(one.location, h("span.shelter.small"), { title, above: -1 });
    return marker(one.location, h("span.shelter", { style: { background: colorOf(number) } }, number), { title });
  });
}

/** A name stands to the right, or else to the left, or else waits for a closer zoom. */
function allStations(all, home) {
  const fits = room();
  for (const { location } of all) fits(location, [-10, -10, 10, 10]);
  return all.map((one) => {
    const name = one.display_name || one.station_id;
    const units = home.filter((unit) => unit.station_id === one.station_id);
    const reach = 14 + textWidth(name);
    const side = fits(one.location, [14, -8, reach, 8]) ? "beside" : fits(one.location, [-reach, -8, -14, 8]) && "beside before";
    const content = [h("span.station", units.filter(isFree).length), side && h("span.label", { class: side }, name)];
    return marker(one.location, content, { title: [name, ...units.map(unitTitle)].join("\n"), above: 1 });
  });
}

const unitTitle = (unit) => `${unit.unit_id}: ${unitStatus(unit)}. ${unit.position_warning}`.trim();

const chip = (unit) =>
  h("span.unit", { class: unitStatus(unit).toLowerCase().replaceAll(" ", "-") },
    unit.unit_id, unit.position_warning && " ?");
