// A dispatch against the clock: each unit's interval, and the truth value for every deadline.

import { h } from "../dom.js";
import { chance, minutes, span, truth } from "../format.js";
import { chart } from "./chart.js";
import { table } from "./parts.js";

export const byTravel = (recommendation) => recommendation.clock === "DEADLINE_CLOCK_TRAVEL";
export const toneOf = (value) => (value === undefined ? "" : truth(value) === "1.00" ? "good" : value > 0 ? "fair" : "bad");
export const pickName = (pick) => pick.unit_id || `${pick.quantity} ${pick.resource}`;
export const pickKey = (pick) => JSON.stringify([pick.unit_id || pick.station_id, pick.resource]);

/** A unit may be offered in two roles. One that the user added has no role until it is scored. */
export const samePick = (a, b) => (a.resource && b.resource ? pickKey(a) === pickKey(b) : a.unit_id === b.unit_id);

/** Gives `(picks, checkbox) => table`, with one time scale for every pick in `all`. */
export function arrivalTables(recommendation, all) {
  const timed = (pick) => (byTravel(recommendation) ? pick.travel : pick.arrival);
  const most = 1.04 * Math.max(1, ...all.flatMap((pick) => [timed(pick).max_seconds, pick.deadline_seconds ?? 0]));
  const along = (seconds) => `${(100 * seconds) / most}%`;

  const row = (pick, checkbox) => {
    const { min_seconds, max_seconds } = timed(pick);
    const due = pick.deadline_seconds;
    const title = [pickName(pick), pick.reason, pick.route?.street_names.join(" → ")].filter(Boolean).join("\n");
    const figures = h("tr", { "data-key": pickKey(pick), title },
      h("td.who", h("label", checkbox?.(pick),
        h("span.grow", h("strong", pickName(pick)), h("small.clip", `${pick.resource} · ${pick.station_name}`)))),
      h("td.wide", h("span.interval", { class: toneOf(pick.truth_value), "aria-hidden": "true" },
        h("span.fill", { style: { left: along(min_seconds), width: along(max_seconds - min_seconds) } }),
        due !== undefined && h("span.mark", { style: { left: along(due) } }))),
      h("td.number", span(timed(pick)), h("small", due === undefined ? "no deadline" : `due ${minutes(due)}`)),
      h("td.number", minutes(pick.typical_arrival_seconds),
        pick.on_time_chance !== undefined && h("small", `${chance(pick.on_time_chance)} on time`)),
      h("td.number.truth", { class: toneOf(pick.truth_value) },
        pick.truth_value === undefined ? "–" : truth(pick.truth_value)));
    const notes = pick.route?.notes.join(" ");
    return [figures, notes && h("tr.route-note", { "data-key": `${pickKey(pick)} notes` }, h("td", { colspan: 5 }, `↳ ${notes}`))];
  };
  const headings = ["Unit", "To deadline", byTravel(recommendation) ? "#Travel" : "#Arrival", "#There in", "#Truth"];
  return (picks, checkbox = null) => table(headings, picks.map((pick) => row(pick, checkbox)));
}

export function truthCurve(curve) {
  const [first, last] = [curve[0].deadline_seconds, curve.at(-1).deadline_seconds];
  const step = 60 * Math.ceil((last + 30) / 60 / 8);
  const ticks = Array.from({ length: Math.ceil((last + 30) / step) + 1 }, (_, place) => place * step);
  const across = { low: 0, high: ticks.at(-1), ticks, format: minutes, title: "One deadline for all that is needed" };
  const up = { low: 0, high: 1, ticks: [0, 0.5, 1], format: truth, title: "Best truth value" };
  const corners = [[0, 0], [first, 0], ...curve.map((p) => [p.deadline_seconds, p.truth_value]), [last, 1], [across.high, 1]];
  const label = `The best truth value is 0 before ${minutes(Math.floor(first))}, and 1 from ${minutes(last)}.`;
  return chart(label, 122, across, up, (x, y) => [
    h("polyline.curve", { points: corners.map(([seconds, value]) => `${x(seconds)},${y(value)}`).join(" ") }),
    h("circle.dot", { cx: x(last), cy: y(1), r: 3.5 }),
    h("text.end.bright", { x: x(last) + 4, y: y(1) - 8 }, `1.00 from ${minutes(last)}`),
  ]);
}
