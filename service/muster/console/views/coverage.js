// Whom the free units can still reach once a dispatch has left.

import { h } from "../dom.js";
import { minutes, percentDown, whole } from "../format.js";
import { question } from "../question.js";
import { connected, store, supposed, supposing } from "../store.js";
import { confirmAndRecord } from "../writing.js";
import { figure, section, waiting } from "./parts.js";

const getCoverage = question("DispatchService/GetCoverage");

/** Gives `left`, a figure, and `details`, a section. Either may be absent. */
export function coverage(picture, leaving_unit_ids) {
  if (!store.region.people || !picture.units.length) return {};
  const answer = getCoverage({ leaving_unit_ids, what_if: supposed() }, store.pulse);
  const left = (...content) => leaving_unit_ids.length > 0 && figure("Coverage left", ...content);
  if (!answer.data) return { left: left("–"), details: section("Coverage", waiting(answer, "Measuring")) };
  const { resource, travel_seconds, covered_share, covered_share_after, move_ups } = answer.data;
  const reach = `a free ${resource} usually reaches in ${minutes(travel_seconds)}`;
  const details = section("Coverage",
    figure("Covered now", percentDown(covered_share), `of people, whom ${reach}`),
    h("ul.lines", move_ups.map((move) =>
      h("li", { "data-key": move.unit_id },
        h("span.grow", "Move up ", h("strong", move.unit_id), ` to ${move.to_station_name}`,
          h("small", `${whole(move.people_gained)} more people, making ${percentDown(move.covered_share)}. Up to ${minutes(move.max_travel_seconds)} of driving.`)),
        !leaving_unit_ids.length &&
          h("button", { disabled: !connected() || supposing(), onclick: () => accept(move), "aria-label": `Accept the move of ${move.unit_id}` }, "Accept")))));
  return { left: left(percentDown(covered_share_after), `of people, from ${percentDown(covered_share)} now`), details };
}

function accept({ unit_id, to_station_id, to_station_name, max_travel_seconds }) {
  confirmAndRecord([{ unit_updated: { unit_id, station_id: to_station_id } }], `Move ${unit_id} to ${to_station_name}`,
    h("p", `Unless it reports its position, it is timed from there at once, though the drive takes up to ${minutes(max_travel_seconds)}.`));
}
