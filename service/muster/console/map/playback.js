// One moment of a clearance: the ground that the hazard has reached, the walkers, and the overtaken.

import { themed } from "../settings.js";
import { latLng, map } from "./map.js";

const canvas = map.getPane("playback").appendChild(document.createElement("canvas"));
let shown = null;

map.on("moveend", paint);

/** `moment` is `{frame, sketch, overtaken}`, or null to show nothing. */
export function showMoment(moment) {
  if (moment?.frame === shown?.frame) return;
  shown = moment;
  paint();
}

function paint() {
  const size = shown ? map.getSize() : L.point(0, 0);
  L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
  Object.assign(canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
  Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
  if (!shown) return;
  const { frame, sketch, overtaken } = shown;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  if (sketch) paintHazard(context, sketch, frame.seconds);

  Object.assign(context, { fillStyle: themed("text"), strokeStyle: themed("ground"), lineWidth: 1 });
  const most = Math.max(40, ...frame.people);
  frame.people.forEach((people, row) => {
    const { x, y } = map.latLngToContainerPoint([frame.latitudes[row], frame.longitudes[row]]);
    context.beginPath();
    context.arc(x, y, 1.5 + 6 * Math.sqrt(people / most), 0, 2 * Math.PI);
    context.fill();
    context.stroke();
  });

  for (const { location } of overtaken.filter(({ first_seconds }) => first_seconds <= frame.seconds)) {
    const { x, y } = map.latLngToContainerPoint(latLng(location));
    const cross = new Path2D(`M${x - 4} ${y - 4}l8 8m0 -8l-8 8`);
    for (const [color, lineWidth] of [["ground", 4.5], ["bad", 2]]) {
      Object.assign(context, { strokeStyle: themed(color), lineWidth });
      context.stroke(cross);
    }
  }
}

function paintHazard(context, { south_west, north_east, columns, seconds }, now) {
  const rows = seconds.length / columns;
  const cells = new OffscreenCanvas(columns, rows).getContext("2d");
  cells.fillStyle = themed("bad");
  seconds.forEach((arrival, cell) => {
    if (arrival >= 0 && arrival <= now) cells.fillRect(cell % columns, rows - 1 - Math.floor(cell / columns), 1, 1);
  });
  const [low, high] = [south_west, north_east].map((corner) => map.latLngToContainerPoint(latLng(corner)));
  context.globalAlpha = 0.4;
  context.drawImage(cells.canvas, low.x, high.y, high.x - low.x, low.y - high.y);
  context.globalAlpha = 1;
}
