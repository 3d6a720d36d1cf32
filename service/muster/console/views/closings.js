// Closings: when each shelter shuts as people go home, and what that costs.

import { h } from "../dom.js";
import { download, fromBase64 } from "../files.js";
import { counted, day, distance, percentUp, shelterName, whole } from "../format.js";
import { room, textWidth } from "../map/crowding.js";
import { layer, map, marker } from "../map/map.js";
import { shelterNumbers } from "../map/picture.js";
import { question } from "../question.js";
import { store, supposed, supposing, update } from "../store.js";
import { headCounts } from "./head_counts.js";
import { disclosure, figure, figures, note, section, select, table, waiting, warnings } from "./parts.js";
import { shelterList } from "./shelter_list.js";
import { timeline } from "./timeline.js";

const getSchedule = question("ClosingService/GetClosingSchedule");
const dates = layer();
const state = { step: null };

export const closings = {
  title: "Closings",
  hint: "Each shelter shows the day on which it closes.",
  legend: ["shelter", "crowded", "unused"],
  numbersShelters: true,
  planner: "closing",
  draw(picture) {
    const answer = getSchedule({ what_if: supposed() }, store.changes);
    const schedule = answer.data?.schedule;
    const counts = picture.shelters.some((shelter) => shelter.head_counts.length);
    return [
      section("Closing schedule",
        !answer.data && waiting(answer, "Reading the schedule"),
        answer.data && !schedule &&
          h("p.muted", counts && !supposing() ? "The first schedule is on its way." : "There is no schedule until a head count is recorded."),
        schedule && [
          supposing() ? note("supposed", "This schedule is planned for the what-if.") : freshness(answer),
          summary(schedule),
          schedule.plan && downloads(answer.data),
        ]),
      headCounts(picture.shelters),
      schedule?.plan && plan(schedule, picture),
    ];
  },
};

function freshness({ data: { status }, error }) {
  if (error) return note("error", "This schedule could not be brought up to date.");
  if (status.stale) return note("warning", h("span", h("strong", "Stale. "), "Things have changed, and a new schedule is on its way."));
  return !status.published.final && note("info", "The search goes on, and a cheaper schedule may follow.");
}

function summary({ plan, shelters, step_start_dates, shortage, warnings: texts }) {
  return [
    shortage && note("error", shortage.explanation),
    plan && figures(
      figure("Closing now", whole(shelters.filter((one) => one.closing_date === step_start_dates[0]).length), `of ${whole(shelters.length)} shelters`),
      figure("People moved", whole(Number(plan.people_moved)), `${whole(Number(plan.people_moved_more_than_once))} more than once`),
      figure("Total cost", whole(plan.total_cost), `${whole(plan.relocation_cost)} of it for moves`),
      figure("Saving", whole(plan.saving), "against keeping all open")),
    plan && disclosure("What is proven", () => h("p.muted", proof(plan))),
    warnings(texts),
  ];
}

function proof({ gap, proven_optimal, lower_bound }) {
  if (proven_optimal) return "No schedule is cheaper.";
  if (gap === undefined) return "There is no bound yet.";
  return `No schedule costs under ${whole(Math.floor(lower_bound))}, so at most ${percentUp(gap)} more could be saved.`;
}

function downloads({ status }) {
  const button = (label, name, format) => {
    const onclick = () => download(name, "ClosingService/ExportClosingSchedule", { format }, ({ content }) => fromBase64(content));
    return h("button", { disabled: supposing() || status.stale, onclick }, label);
  };
  return h("div.row.wrap",
    button("PDF to print", "closing schedule.pdf", "CLOSING_FORMAT_PDF"),
    button("Shelters as CSV", "closing schedule.csv", "CLOSING_FORMAT_SHELTERS_CSV"),
    button("Moves as CSV", "moves.csv", "CLOSING_FORMAT_MOVES_CSV"));
}

function plan(schedule, picture) {
  const byId = new Map(picture.shelters.map((shelter) => [shelter.shelter_id, shelter]));
  const name = (id) => (byId.has(id) ? shelterName(byId.get(id)) : id);
  const when = (date) => (date ? day(date) : "stays open");
  const numbers = shelterNumbers(picture);
  const placed = schedule.shelters.filter(({ shelter_id }) => byId.has(shelter_id));
  dates([placed, map.getZoom()], () => {
    const fits = room();
    for (const { location } of picture.shelters) fits(location, [-11, -11, 11, 11]);
    return placed.map(({ shelter_id, closing_date }) => {
      const { location } = byId.get(shelter_id);
      return fits(location, [13, -8, 13 + textWidth(when(closing_date)), 8]) && marker(location, h("span.beside.label.date", when(closing_date)));
    });
  });
  const remarks = [
    ...schedule.changes.map((change) => `${name(change.shelter_id)}: ${when(change.date_after)} (was: ${when(change.date_before)}).`),
    ...schedule.shelters.filter((one) => one.announcement_note).map((one) => `${shelterName(one)}: ${one.announcement_note}`),
  ];
  const { controls, rows } = shelterList(schedule.shelters.map((shelter, row) => ({ ...shelter, ...schedule.plan.shelters[row] })), numbers, {
    "First to close": (shelter) => shelter.last_open_step,
    "Most people": (shelter) => -(shelter.head_count ?? 0),
  });
  return [
    schedule.plan.moves.length > 0 && section("Who moves where", moves(schedule, name)),
    remarks.length > 0 &&
      section("Changed dates", h("ul.lines.scroll", { tabindex: 0, "aria-label": "Changed dates" }, remarks.map((text) => h("li", text)))),
    section("Timeline", controls, timeline(schedule, rows, numbers)),
  ];
}

function moves({ plan, step_start_dates }, name) {
  const steps = [...new Set(plan.moves.map(({ step }) => step))].sort((a, b) => a - b);
  const step = steps.includes(state.step) ? state.step : steps[0];
  const together = new Map();
  for (const move of plan.moves.filter((one) => one.step === step)) {
    const key = JSON.stringify([move.from_shelter_id, move.to_shelter_id]);
    together.set(key, { ...move, people: move.people + (together.get(key)?.people ?? 0) });
  }
  const rows = [...together.values()].sort((a, b) => name(a.from_shelter_id).localeCompare(name(b.from_shelter_id)) || b.people - a.people);
  return [
    h("div.inline", select(`${counted(rows.length, "move")}, on`, steps.map((one) => [one, day(step_start_dates[one - 1])]), step, (chosen) => update(state, { step: Number(chosen) }))),
    h("div.scroll", { tabindex: 0, role: "group", "aria-label": "Moves" },
      table(["From", "To", "#People", "#Distance"], rows.map((move) =>
        h("tr", h("td", name(move.from_shelter_id)), h("td", name(move.to_shelter_id)),
          h("td.number", whole(move.people)), h("td.number", distance(move.distance_meters)))))),
  ];
}
