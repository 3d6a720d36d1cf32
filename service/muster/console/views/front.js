// The Pareto front of evacuation plans: shorter walks against evener loads.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { axis, chart } from "./chart.js";

const kilometres = (plan) => plan.total_distance_meters / 1000;
const spread = (plan) => 100 * plan.load_ratio_stddev;

/** `chosen` is a place on the front, or null while the current plan is shown. */
export function front({ pareto_front: plans, pareto_front_exact: exact, current_plan }, chosen, choose) {
  const current = current_plan.assignment; // in the same cells as the front's plans
  const all = [...plans, current];
  const across = axis(all.map(kilometres), "Walking, summed over the blocks, km");
  const up = axis(all.map(spread), "Spread of loads, percentage points", 3);
  // The first step is from the current plan, as the front begins with the most crowded one.
  const first = (by) => by > 0
    ? plans.filter((plan) => spread(plan) >= spread(current)).length
    : plans.filter((plan) => kilometres(plan) < kilometres(current)).length - 1;
  const step = (by) => choose(Math.min(Math.max(chosen === null ? first(by) : chosen + by, 0), plans.length - 1));
  return [
    chart(`Pareto front of ${counted(plans.length, "plan")}`, 170, across, up, (x, y) => {
      const at = (plan) => [x(kilometres(plan)), y(spread(plan))];
      const [nowX, nowY] = at(current);
      const dot = (plan, className, r) => h("circle", { class: className, cx: at(plan)[0], cy: at(plan)[1], r });
      // The nearest point takes a click, as the points may be too close to hit.
      const onclick = ({ clientX, clientY, target }) => {
        const click = new DOMPoint(clientX, clientY).matrixTransform(target.getScreenCTM().inverse());
        const gaps = plans.map(at).map(([left, top]) => Math.hypot(left - click.x, top - click.y));
        choose(gaps.indexOf(Math.min(...gaps)));
      };
      return [
        h("polyline.curve.faint", { points: plans.map(at).join(" ") }),
        plans.map((plan) => dot(plan, "dot", plans.length > 60 ? 2 : 3.2)),
        h("path.current", { d: `M${nowX} ${nowY - 6}l6 6-6 6-6-6z` }),
        chosen !== null && dot(plans[chosen], "ring", 7),
        h("rect.target", { width: "100%", height: "100%", onclick }),
      ];
    }),
    h("div.row",
      h("small.grow", `◇ Current plan   ● ${counted(plans.length, "plan")} with no ${exact ? "" : "known "}better on both counts`),
      h("button", { onclick: () => step(-1) }, "Shorter"),
      h("button", { onclick: () => step(1) }, "More even")),
  ];
}
