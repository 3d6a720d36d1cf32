// Street names, along their streets, wherever there is room.

import { themed } from "../settings.js";

const SLOT_PIXELS = 26;
const REPEAT_PIXELS = 620;
const SHORTEST_LINK_PIXELS = 16;

/** Earlier links have first claim on the space. */
export function labelStreets(context, links, scale, origin) {
  Object.assign(context, {
    font: `10.5px ${getComputedStyle(document.body).fontFamily}`,
    textAlign: "center",
    fillStyle: themed("muted"),
    strokeStyle: themed("ground"),
    lineWidth: 3,
  });
  const taken = new Set();
  const placed = new Map();
  for (const { name, xy } of links) {
    const [dx, dy] = [xy.at(-2) - xy[0], xy.at(-1) - xy[1]];
    if (!name || Math.hypot(dx, dy) * scale < SHORTEST_LINK_PIXELS) continue;
    const at = 2 * Math.floor((xy.length / 2 - 1) / 2);
    const x = ((xy[at] + xy[at + 2]) / 2) * scale - origin.x;
    const y = ((xy[at + 1] + xy[at + 3]) / 2) * scale - origin.y;
    const others = placed.get(name) ?? [];
    if (others.some((other) => Math.hypot(other.x - x, other.y - y) < REPEAT_PIXELS)) continue;
    const angle = Math.atan(dy / dx);
    const slots = slotsUnder(x, y, angle, context.measureText(name).width);
    if (slots.some((slot) => taken.has(slot))) continue;
    for (const slot of slots) taken.add(slot);
    placed.set(name, [...others, { x, y }]);
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    context.strokeText(name, 0, -5);
    context.fillText(name, 0, -5);
    context.restore();
  }
}

function slotsUnder(x, y, angle, width) {
  const slots = [];
  const slot = (pixels) => Math.floor(pixels / SLOT_PIXELS);
  for (let along = -width / 2 - 12; along <= width / 2 + 12; along += 6) {
    for (const across of [-14, 2]) {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      slots.push(`${slot(x + along * cos - across * sin)} ${slot(y + along * sin + across * cos)}`);
    }
  }
  return slots;
}
