// How long the evacuation takes, whom the hazard overtakes, and a slider that plays it.

import { h } from "../dom.js";
import { minutes, whole } from "../format.js";
import { showMoment } from "../map/playback.js";
import { question } from "../question.js";
import { update } from "../store.js";
import { disclosure, figure, section, waiting } from "./parts.js";

const simulate = question("ClearanceService/SimulateClearance");
const state = { frame: null };

/** Gives two `figures` for the headline, and the `player` section. `version` is that of the plan's inputs. */
export function clearance(what_if, version) {
  const answer = simulate({ what_if, include_frames: true }, version);
  const { data } = answer;
  if (!data) {
    showMoment(null);
    return { figures: [figure("Time to clear", "–"), figure("Overtaken", "–")], player: section("Over time", waiting(answer, "Simulating the walk")) };
  }
  const outcome = data.announced_plan ?? data.best_routes;
  const basis = data.announced_plan ? "under the announced plan" : "if all take the best route, to any shelter";
  const overtaken = Math.ceil(outcome.overtaken_people - 0.01);
  return {
    figures: [
      figure("Time to clear", `${whole(Math.ceil(outcome.clearance_seconds / 60))} min`, basis),
      data.zero_time
        ? figure("Overtaken", whole(overtaken), `${whole(data.shortest_routes.overtaken_people)} on the shortest routes`, overtaken ? "bad" : "")
        : figure("Overtaken", "–", "no hazard has arrival times"),
    ],
    player: player(data, outcome),
  };
}

function player({ hazard_sketch, notes, zero_time }, { frames, arrivals, overtaken, jams }) {
  const place = Math.min(state.frame ?? 0, frames.length - 1);
  const frame = frames[place];
  showMoment(state.frame === null ? null : { frame, sketch: hazard_sketch, overtaken });
  const count = arrivals.find(({ seconds }) => seconds === frame.seconds);
  const walking = frame.people.reduce((sum, people) => sum + people, 0);
  const reading = `At ${minutes(frame.seconds)}: ${whole(count.sheltered_people)} sheltered, ${whole(walking)} not yet`
    + (zero_time ? `, ${whole(count.overtaken_people)} overtaken.` : ".");
  const oninput = ({ target }) => update(state, { frame: target.valueAsNumber });
  return section("Over time",
    h("div.row.middle",
      h("input", { type: "range", min: 0, max: frames.length - 1, value: place, "aria-label": "Time", "aria-valuetext": reading, oninput }),
      h("button", { disabled: state.frame === null, onclick: () => update(state, { frame: null }) }, "Hide")),
    h("p", state.frame === null ? "Move the slider to see the people and the hazard on the map." : reading),
    disclosure("What the simulation assumes, and where it jams", () => [
      notes.map((text) => h("p.muted", text)),
      jams.slice(0, 5).map(({ street_name, people, lost_person_seconds }) =>
        h("p.muted", `${street_name || "An unnamed road"} holds up ${whole(people)} people by ${minutes(lost_person_seconds / people)} each.`)),
    ]));
}
