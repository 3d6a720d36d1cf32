// What a click on the map does, and the buttons that choose it.

import { closeRoad, declareHazard, loseShelter } from "./changes.js";
import { h } from "./dom.js";
import { isOpen } from "./format.js";
import { latLng, layer, map } from "./map/map.js";
import { notify, update } from "./store.js";

const SHELTER_REACH_PIXELS = 40;
const TOOLS = {
  road: { label: "Close road", hint: "Click the spot where the road is blocked." },
  hazard: { label: "Draw hazard", hint: "Click each corner of the area, then Finish (F)." },
  shelter: { label: "Lose shelter", hint: "Click the shelter that is lost." },
};
const state = { tool: null, corners: [] };
const sketch = layer();

export const hasTool = () => state.tool !== null;
export const chooseTool = (tool) => update(state, { tool, corners: [] });

/** Whether a tool took the click. */
export function useTool(point, picture) {
  const { tool } = state;
  if (tool === "hazard") update(state, { corners: [...state.corners, point] });
  if (tool === "road") {
    chooseTool(null);
    closeRoad(point);
  }
  if (tool === "shelter") pickShelter(point, picture?.shelters ?? []);
  return tool !== null;
}

export function finishHazard() {
  if (state.corners.length < 3) return;
  declareHazard(state.corners);
  chooseTool(null);
}

function pickShelter(point, shelters) {
  const pixels = ({ location }) => map.project(latLng(location)).distanceTo(map.project(latLng(point)));
  const [nearest] = shelters.filter(isOpen).sort((a, b) => pixels(a) - pixels(b));
  if (!nearest || pixels(nearest) > SHELTER_REACH_PIXELS) {
    notify("warning", "There is no open shelter there.");
    return;
  }
  chooseTool(null);
  loseShelter(nearest);
}

export function toolbar(viewHint) {
  const { tool, corners } = state;
  sketch(corners, () => [
    L.polygon(corners.map(latLng), { className: "sketch", interactive: false }),
    corners.map((corner) => L.circleMarker(latLng(corner), { radius: 4, className: "sketch", interactive: false })),
  ]);
  const choose = (name) => {
    chooseTool(name === tool ? null : name);
    map.getContainer().focus();
  };
  return [
    h("div.buttons", { role: "toolbar", "aria-label": "Map tools" },
      Object.entries(TOOLS).map(([name, { label }]) =>
        h("button", { "aria-pressed": String(name === tool), onclick: () => choose(name) }, label))),
    h("span.hint", tool ? `${TOOLS[tool].hint} Esc cancels.` : viewHint),
    tool === "hazard" && h("button.primary", { disabled: corners.length < 3, onclick: finishHazard }, "Finish"),
  ];
}
