// The unit board: each unit's status, changed in one step.

import { h } from "../dom.js";
import { isFree, stationName, unitStatus, whole } from "../format.js";
import { hasWords } from "../search.js";
import { connected, supposing, update } from "../store.js";
import { record } from "../writing.js";
import { filterField, section, table } from "./parts.js";

const STATUSES = [
  ["UNIT_STATUS_AVAILABLE", "Free"],
  ["UNIT_STATUS_EN_ROUTE", "En route"],
  ["UNIT_STATUS_ON_SCENE", "On scene"],
  ["UNIT_STATUS_OUT_OF_SERVICE", "Out"],
];
const state = { filter: "" };

export const filterUnits = (filter) => update(state, { filter });

export function unitBoard(picture) {
  const { units } = picture;
  if (!units.length) return section("Units", h("p.muted", "This region has no units."));
  const listed = units.filter((unit) =>
    hasWords(state.filter, unit.unit_id, ...unit.capabilities, stationName(picture, unit.station_id), unitStatus(unit)));
  return section("Units",
    h("div.row.middle",
      h("span.grow", `${whole(units.filter(isFree).length)} of ${whole(units.length)} free`),
      filterField("Filter units", filterUnits, state.filter)),
    unitTable(picture, listed));
}

export function unitTable(picture, units) {
  const places = new Map(picture.incidents.map((one) => [one.incident_id, one.place_name || one.incident_id]));
  return table(["Unit", "#Status"], units.map((unit) =>
    h("tr", { "data-key": unit.unit_id },
      h("td.name",
        h("strong", unit.unit_id), h("span.muted", ` ${unit.capabilities.join(", ")}${unit.assumed ? " (assumed)" : ""}`),
        h("small.clip", unit.incident_id ? `At ${places.get(unit.incident_id)}` : stationName(picture, unit.station_id)),
        unit.position_warning && h("small.wrap.fair", `▲ ${unit.position_warning}`)),
      h("td.number.statuses", h("span.buttons", { role: "group", "aria-label": `Status of ${unit.unit_id}` },
        STATUSES.map(([status, label]) => statusButton(unit, status, label)))))));
}

function statusButton({ unit_id, status: current }, status, label) {
  const onclick = () => status === current || record([{ unit_updated: { unit_id, status } }], `${unit_id} ${unitStatus({ status }).toLowerCase()}`);
  return h("button", { "aria-pressed": String(status === current), disabled: !connected() || supposing(), onclick }, label);
}
