// Whom the free units can still reach once a dispatch has left.

import { h } from "../dom.js";
import { minutes, percentDown, whole } from "../format.js";
import { question } from "../question.js";
import { store, supposed } from "../store.js";
import { figure, section, waiting } from "./parts.js";

const getCoverage = question("DispatchService/GetCoverage");

/** Gives `left`, a figure, and `details`, a section. Either may be absent. */
export function coverage(picture, leaving_unit_ids) {
  if (!store.region.people || !picture.units.length) return {};
  const answer = getCoverage({ leaving_unit_ids, what_if: supposed() }, store.pulse);
  const left = (...content) => leaving_unit_ids.length > 0 && figure("Coverage left", ...content);
  if (!answer.data) return { left: left("–"), details: section("Coverage", waiting(answer, "Measuring")) };
  const { resource, travel_seconds, covered_share, covered_share_after, move_ups } = answer.data;
  const stationName = (id) => picture.stations.find(({ station_id }) => station_id === id)?.display_name || id;
  const reach = `a free ${resource} usually reaches in ${minutes(travel_seconds)}`;
  const details = section("Coverage",
    figure("Covered now", percentDown(covered_share), `of people, whom ${reach}`),
    h("ul.lines", move_ups.map((move) =>
      h("li",
        h("span.grow", "Move up ", h("strong", move.unit_id), ` to ${stationName(move.to_station_id)}`),
        h("span.muted", `+${whole(move.people_gained)} people`),
        h("span", percentDown(move.covered_share))))));
  return { left: left(percentDown(covered_share_after), `of people, from ${percentDown(covered_share)} now`), details };
}
