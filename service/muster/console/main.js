// Starts the console, and draws all of it whenever anything changes.

import { conditions } from "./conditions.js";
import { patch } from "./dom.js";
import { banners, bar, credits, notices } from "./frame.js";
import { follow } from "./live.js";
import { frameRegion, hideUnusedLayers, map, onPoint } from "./map/map.js";
import { showPicture } from "./map/picture.js";
import { loadRoads } from "./map/roads.js";
import { question } from "./question.js";
import { onRedraw, redraw, store, supposed, supposing } from "./store.js";
import { chooseTool, finishHazard, toolbar, useTool } from "./tools.js";
import { closings } from "./views/closings.js";
import { dispatch } from "./views/dispatch.js";
import { evacuation } from "./views/evacuation.js";
import { waiting } from "./views/parts.js";
import { siting } from "./views/siting.js";

// A view has a `title`, a `hint`, `draw(picture)`, and perhaps `point(location)`, the name of its
// `planner`, and the flags that `showPicture` reads.
const VIEWS = new Map(Object.entries({ dispatch, evacuation, closings, siting }));
const STATE_BYTES = 200_000_000; // a browser has no 4 MB limit, and the map needs every outline
const getState = question("StateService/GetState");
const element = (id) => document.getElementById(id);
const viewName = () => (VIEWS.has(location.hash.slice(1)) ? location.hash.slice(1) : "dispatch");
let picture = null;
let framed = false;

function draw() {
  const view = VIEWS.get(viewName());
  const state = getState(store.region && { what_if: supposed(), max_response_bytes: STATE_BYTES }, store.pulse);
  picture = state.data;
  document.title = [supposing() && "WHAT-IF", store.region?.display_name, "Muster"].filter(Boolean).join(" · ");
  document.body.classList.toggle("what-if", supposing());
  document.body.classList.toggle("offline", store.connection === "lost");
  document.body.dataset.view = viewName();
  patch(element("bar"), bar(VIEWS, view, picture));
  patch(element("banners"), banners(state));
  patch(element("tools"), toolbar(view.hint));
  patch(element("notices"), notices());
  patch(element("credits"), credits());
  patch(element("conditions"), picture && conditions(picture));
  if (store.region && !framed) {
    framed = true;
    frameRegion(store.region);
    loadRoads();
  }
  if (picture) showPicture(picture, view);
  patch(element("panel"), picture ? view.draw(picture) : waiting(state, "Reading the picture"));
  hideUnusedLayers();
}

onPoint((point) => useTool(point, picture) || VIEWS.get(viewName()).point?.(point));

addEventListener("pointerdown", () => document.body.classList.remove("keyboard"));
addEventListener("keydown", (event) => {
  document.body.classList.add("keyboard");
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("input, select, dialog")) return;
  const name = [...VIEWS.keys()][Number(event.key) - 1];
  if (name) location.hash = name;
  if (event.key === "Escape") chooseTool(null);
  if (event.key === "f") finishHazard();
  if (event.key === "m") map.getContainer().focus();
});
addEventListener("hashchange", redraw);
onRedraw(draw);
redraw();
follow();
