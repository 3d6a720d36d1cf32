// Starts the console, and draws all of it whenever anything changes.

import { conditions } from "./conditions.js";
import { patch } from "./dom.js";
import { banners, bar, footer, notices } from "./frame.js";
import { follow } from "./live.js";
import { bringIntoView, frameRegion, hideUnusedLayers, map, onPoint } from "./map/map.js";
import { showPicture } from "./map/picture.js";
import { showMoment } from "./map/playback.js";
import { loadRoads, paintRoads } from "./map/roads.js";
import { question } from "./question.js";
import { focusSearch, search } from "./search.js";
import { keysAct, theme } from "./settings.js";
import { onRedraw, redraw, store, supposed, supposing } from "./store.js";
import { chooseTool, finishHazard, hasTool, toolbar, useTool } from "./tools.js";
import { closings } from "./views/closings.js";
import { dispatch } from "./views/dispatch.js";
import { evacuation } from "./views/evacuation.js";
import { waiting } from "./views/parts.js";
import { filterShelters } from "./views/shelter_list.js";
import { siting } from "./views/siting.js";

// A view has a `title`, a `hint`, a `legend`, `draw(picture)`, and perhaps `point(location, place)`, `key(name)`,
// the name of its `planner`, and the flags that `showPicture` reads.
const VIEWS = new Map(Object.entries({ dispatch, evacuation, closings, siting }));
const STATE_BYTES = 200_000_000; // a browser has no 4 MB limit, and the map needs every outline
const PAPER_PIXELS = 700; // the width of A4 or Letter, within its margins
const getState = question("StateService/GetState");
const element = (id) => document.getElementById(id);
const viewName = () => (VIEWS.has(location.hash.slice(1)) ? location.hash.slice(1) : "dispatch");
let framed = false;

function draw() {
  const view = VIEWS.get(viewName());
  const state = getState(store.region && { what_if: supposed(), max_response_bytes: STATE_BYTES }, store.pulse);
  const picture = state.data;
  store.picture = picture;
  if (document.documentElement.dataset.theme !== theme()) {
    document.documentElement.dataset.theme = theme();
    paintRoads();
  }
  document.title = [supposing() && "WHAT-IF", store.region?.display_name, "Muster"].filter(Boolean).join(" · ");
  document.body.classList.toggle("what-if", supposing());
  document.body.classList.toggle("offline", store.connection === "lost");
  document.body.dataset.view = viewName();
  patch(element("bar"), bar(VIEWS, view, picture, search(picture, goTo)));
  patch(element("banners"), banners(state));
  patch(element("tools"), toolbar(view.hint));
  patch(element("notices"), notices());
  patch(element("credits"), footer(view));
  patch(element("conditions"), picture && conditions(picture));
  if (store.region && !framed) {
    framed = true;
    frameRegion(store.region);
    loadRoads();
  }
  if (picture) showPicture(picture, view);
  patch(element("panel"), picture ? view.draw(picture) : waiting(state, "Reading the picture"));
  if (view !== evacuation) showMoment(null);
  hideUnusedLayers();
}

/** The map is shrunk whole, as it cannot be drawn again while the page prints. */
function fitMapToPaper() {
  const { x, y } = map.getSize();
  const sizes = { width: `${x}px`, height: `${y}px`, zoom: PAPER_PIXELS / Math.max(x, y) };
  for (const [name, value] of Object.entries(sizes)) element("stage").style.setProperty(`--map-${name}`, value);
}

/** Acts on a result of the search. */
function goTo({ kind, item }) {
  if (kind === "place") {
    bringIntoView(item.location);
    VIEWS.get(viewName()).point?.(item.location, item);
  } else if (kind === "shelter") {
    if (!VIEWS.get(viewName()).numbersShelters) location.hash = "evacuation";
    bringIntoView(item.location);
    filterShelters(item.display_name || item.shelter_id);
  } else {
    location.hash = "dispatch";
    dispatch.show(kind, item);
  }
}

onPoint((point) => useTool(point, store.picture) || VIEWS.get(viewName()).point?.(point));

addEventListener("pointerdown", () => document.body.classList.remove("keyboard"));
addEventListener("keydown", (event) => {
  document.body.classList.add("keyboard");
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.closest("dialog, #search")) return;
  const view = VIEWS.get(viewName());
  if (event.key === "Escape") return hasTool() ? chooseTool(null) : view.key?.("Escape");
  if (!keysAct() || event.target.closest("input:not([type=checkbox]), select")) return;
  const name = [...VIEWS.keys()][Number(event.key) - 1];
  const key = event.key.toLowerCase();
  if (name) location.hash = name;
  if (key === "/") {
    event.preventDefault();
    focusSearch();
  }
  if (key === "f") finishHazard();
  if (key === "m") map.getContainer().focus();
  view.key?.(key);
});
addEventListener("beforeprint", fitMapToPaper);
map.on("zoomend", redraw);
addEventListener("hashchange", redraw);
onRedraw(draw);
redraw();
follow();
