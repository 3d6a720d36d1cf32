// The base map: the region's own roads and water, on one canvas. A Leaflet shape for each link would be far too slow.

import { call } from "../api.js";
import { themed } from "../settings.js";
import { labelStreets } from "./labels.js";
import { decodePolyline, map } from "./map.js";

const MARGIN = 0.25; // of the window, drawn beyond each edge so that a drag shows no blank
const RETRY_MS = 2_000;
const PROMOTED_STREETS = 16;
// From the bottom up. Widths are in pixels at zoom 14.
const KINDS = {
  stream: { color: "water", width: 1, fromZoom: 13.5, labelZoom: Infinity },
  water: { color: "water", width: 3.2, fromZoom: 0, labelZoom: Infinity },
  path: { color: "path", width: 0.7, fromZoom: 14, labelZoom: 17.5 },
  service: { color: "path", width: 0.7, fromZoom: 13.5, labelZoom: 17 },
  street: { color: "street", width: 1, fromZoom: 0, labelZoom: 15.8 },
  collector: { color: "collector", width: 1.6, fromZoom: 0, labelZoom: 14 },
  main: { color: "main-road", width: 2.2, fromZoom: 0, labelZoom: 13 },
  bridge: { color: "bridge", width: 2.4, fromZoom: 0, labelZoom: 13 },
};
const kinds = Object.fromEntries(Object.entries(KINDS).map(([name, kind]) => [name, { ...kind, links: [] }]));
const canvas = map.getPane("roads").appendChild(document.createElement("canvas"));

export async function loadRoads() {
  map.on("moveend", paintRoads);
  let count = 0;
  await eachPage("RegionService/ListRoads", { page_size: 10_000 }, ({ roads }) => {
    for (const road of roads) kinds[kindOf(road)].links.push(project(road));
    count += roads.length;
  });
  if (!kinds.main.links.length && !kinds.collector.links.length) promoteLongStreets();
  await eachPage("RegionService/ListWater", {}, ({ lines }) => {
    for (const line of lines) kinds[line.minor ? "stream" : "water"].links.push(project(line));
  });
  canvas.dataset.links = count;
}

async function eachPage(method, request, take) {
  for (let token = ""; token !== null; ) {
    try {
      const page = await call(method, { ...request, page_token: token });
      take(page);
      token = page.next_page_token || null;
      paintRoads();
    } catch {
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS)); // the banner tells of the lost connection
    }
  }
}

/** Where the data has no road classes, the longest streets stand out, to give the eye something to go by. */
function promoteLongStreets() {
  const { links } = kinds.street;
  const lengths = new Map();
  for (const { name, left, top, right, bottom } of links) {
    if (name) lengths.set(name, (lengths.get(name) ?? 0) + Math.hypot(right - left, bottom - top));
  }
  const longest = new Set([...lengths].sort((a, b) => b[1] - a[1]).slice(0, PROMOTED_STREETS).map(([name]) => name));
  kinds.main.links = links.filter(({ name }) => longest.has(name));
  kinds.street.links = links.filter(({ name }) => !longest.has(name));
  paintRoads();
}

function kindOf({ road_class, drive_forward, drive_backward, bridge }) {
  if (!drive_forward && !drive_backward) return "path";
  if (/^(service|track)/.test(road_class)) return "service";
  if (bridge) return "bridge";
  if (/^(motorway|trunk|primary|secondary)/.test(road_class)) return "main";
  return road_class.startsWith("tertiary") ? "collector" : "street";
}

/** In pixels at zoom 0, which need only be scaled. */
function project(road) {
  const points = decodePolyline(road.encoded_polyline).map((point) => map.project(point, 0));
  const { min, max } = L.bounds(points);
  const xy = points.flatMap(({ x, y }) => [x, y]);
  return { name: road.street_name, xy, left: min.x, top: min.y, right: max.x, bottom: max.y };
}

export function paintRoads() {
  const zoom = map.getZoom();
  const scale = 2 ** zoom;
  const margin = map.getSize().multiplyBy(MARGIN).round();
  const size = map.getSize().add(margin).add(margin);
  const corner = map.containerPointToLayerPoint(margin.multiplyBy(-1));
  const origin = corner.add(map.getPixelOrigin());
  const [low, high] = [origin.divideBy(scale), origin.add(size).divideBy(scale)];
  L.DomUtil.setPosition(canvas, corner);
  Object.assign(canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
  Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });

  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.lineJoin = "bevel";
  const named = [];
  for (const kind of Object.values(kinds).filter(({ fromZoom }) => zoom >= fromZoom)) {
    const links = kind.links.filter((l) => l.right > low.x && l.left < high.x && l.bottom > low.y && l.top < high.y);
    context.strokeStyle = themed(kind.color);
    context.lineWidth = kind.width * 1.45 ** (zoom - 14);
    trace(context, links, scale, origin);
    if (zoom >= kind.labelZoom) named.unshift(links);
  }
  labelStreets(context, named.flat(), scale, origin);
}

function trace(context, links, scale, origin) {
  // One long path takes longer to fill than many short ones.
  for (let first = 0; first < links.length; first += 200) {
    context.beginPath();
    for (const { xy } of links.slice(first, first + 200)) {
      let [lastX, lastY] = [xy[0] * scale - origin.x, xy[1] * scale - origin.y];
      context.moveTo(lastX, lastY);
      for (let at = 2; at < xy.length; at += 2) {
        const x = xy[at] * scale - origin.x;
        const y = xy[at + 1] * scale - origin.y;
        if (at < xy.length - 2 && Math.abs(x - lastX) + Math.abs(y - lastY) < 2) continue;
        context.lineTo(x, y);
        lastX = x;
        lastY = y;
      }
    }
    context.stroke();
  }
}
