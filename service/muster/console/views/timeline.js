// A closing schedule as a row for each shelter and a bar for each step in which it is open.

import { h } from "../dom.js";
import { day, shelterName, whole } from "../format.js";
import { swatch } from "./parts.js";

const MOST_DATES = 5;

export function timeline({ plan, step_start_dates }, rows, numbers) {
  const lastOpen = Math.max(...plan.shelters.map((shelter) => shelter.last_open_step));
  const dates = step_start_dates.slice(0, Math.max(lastOpen + 1, MOST_DATES));
  const every = Math.ceil(dates.length / MOST_DATES);

  const step = ({ occupancy, capacity, last_open_step }, date, place) => {
    const people = occupancy[place + 1] ?? 0;
    if (place >= last_open_step) return h("span.step");
    return h("span.step.open", { title: `${day(date)}: ${whole(people)} people in ${whole(capacity)} places` },
      h("span.fill", { style: { height: `${Math.min(100, (100 * people) / (capacity || 1))}%` } }));
  };
  return [
    h("small", "A box is a step in which the shelter is open, filled as far as it is expected to be full."),
    h("table.timeline",
      h("thead", h("tr",
        h("th", "Shelter"), h("th.number", "Now"),
        h("th.wide", h("span.steps", dates.map((date, place) =>
          h("span.date", place % every === 0 && (every === 1 || place + every / 2 < dates.length) && day(date))))),
        h("th.number", "Closes"))),
      h("tbody", rows.map((shelter) =>
        h("tr", { "data-key": shelter.id },
          h("td.name", { title: shelterName(shelter) }, swatch(numbers.get(shelter.id)), shelterName(shelter)),
          h("td.number.muted", shelter.head_count === undefined ? "–" : whole(shelter.head_count)),
          h("td.wide", h("span.steps", dates.map((date, place) => step(shelter, date, place)))),
          h("td.number", shelter.unusable ? "unusable" : shelter.closing_date ? day(shelter.closing_date) : "stays open",
            shelter.announced_date && h("small", `announced ${day(shelter.announced_date)}`)))))),
  ];
}
