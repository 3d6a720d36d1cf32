// The map, and the layers that the views put on it.

import { h } from "../dom.js";

export const map = L.map("map", {
  attributionControl: false,
  zoomControl: false,
  zoomAnimation: false,
  doubleClickZoom: false,
  trackResize: false,
  zoomSnap: 0.1,
  maxZoom: 19,
}).setView([0, 0], 2);

L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
L.control.zoom({ position: "topright" }).addTo(map);
map.createPane("areas").style.zIndex = 250;
map.createPane("roads").style.zIndex = 300;
map.createPane("playback").style.zIndex = 450;
new ResizeObserver(keepInView).observe(map.getContainer());

/** When a wider panel takes part of the map, the same ground stays in view. A banner changes too little to zoom for. */
function keepInView() {
  const before = map.getSize().x;
  map.invalidateSize({ animate: false });
  const steps = Math.log2(map.getSize().x / before);
  if (Number.isFinite(steps) && Math.abs(steps) > 0.1) map.setZoom(map.getZoom() + steps, { animate: false });
}

export const latLng = ({ latitude, longitude }) => [latitude, longitude];

export function frameRegion({ south_west, north_east }) {
  map.invalidateSize({ animate: false });
  map.fitBounds([latLng(south_west), latLng(north_east)], { padding: [36, 36], animate: false });
  map.setMinZoom(map.getZoom() - 2);
}

const STREET_ZOOM = 14.5;

export function bringIntoView(location) {
  map.setView(latLng(location), Math.max(map.getZoom(), STREET_ZOOM), { animate: false });
}

/** Calls back with the place of each click, or with the centre on Enter. */
export function onPoint(callback) {
  const give = ({ lat, lng }) => callback({ latitude: lat, longitude: lng });
  map.on("click", (event) => give(event.latlng));
  map.getContainer().addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.target !== map.getContainer()) return;
    event.preventDefault();
    give(map.getCenter());
  });
}

const layers = [];

/** Gives `show(content, build)`, to be called on each redraw. It rebuilds only when `content` differs, and
 * what is not shown in a redraw leaves the map. */
export function layer() {
  const entry = { group: L.layerGroup().addTo(map), signature: null, used: false };
  layers.push(entry);
  return (content, build) => {
    const signature = JSON.stringify(content);
    entry.used = true;
    if (signature === entry.signature) return;
    entry.signature = signature;
    entry.group.clearLayers();
    for (const shape of [build()].flat(Infinity)) if (shape) entry.group.addLayer(shape);
  };
}

export function hideUnusedLayers() {
  for (const entry of layers) {
    if (!entry.used) {
      entry.group.clearLayers();
      entry.signature = null;
    }
    entry.used = false;
  }
}

/** `content` is an element, as Leaflet would read a string as markup. */
export function marker(location, content, { title = "", above = 0, onclick = null } = {}) {
  const icon = L.divIcon({ html: h("div.pin", content), className: "", iconSize: [0, 0] });
  const options = { icon, title, keyboard: false, bubblingMouseEvents: !onclick, zIndexOffset: above * 1000 };
  return L.marker(latLng(location), options).on("click", () => onclick?.());
}

/** With an edge in the ground's colour, so that it reads over anything. */
export function line(points, className) {
  return ["casing", className].map((name) => L.polyline(points.map(latLng), { className: name, interactive: false }));
}

/** The rows of [latitude, longitude] in an encoded polyline with six decimal places. */
export function decodePolyline(text) {
  const points = [];
  const sum = [0, 0];
  for (let at = 0, axis = 0; at < text.length; axis ^= 1) {
    let value = 0;
    for (let shift = 0, more = true; more; shift += 5) {
      const bits = text.charCodeAt(at++) - 63;
      value |= (bits & 31) << shift;
      more = bits > 31;
    }
    sum[axis] += value & 1 ? ~(value >> 1) : value >> 1;
    if (axis) points.push([sum[0] / 1e6, sum[1] / 1e6]);
  }
  return points;
}
