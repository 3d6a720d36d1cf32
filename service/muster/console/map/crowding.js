// Keeps markers and labels from piling up.

import { latLng, map } from "./map.js";

/** Gives `fits(location, box)`, which claims that room at the present zoom if it is free. A box is
 * `[left, top, right, bottom]`, in pixels from the location. */
export function room() {
  const taken = [];
  return (location, [left, top, right, bottom]) => {
    const { x, y } = map.project(latLng(location));
    const box = [x + left, y + top, x + right, y + bottom];
    const isFree = taken.every((other) => box[0] >= other[2] || box[2] <= other[0] || box[1] >= other[3] || box[3] <= other[1]);
    if (isFree) taken.push(box);
    return isFree;
  };
}

/** Roughly, in pixels, at the size of the map's labels. Wide scripts take twice the room. */
export const textWidth = (text) => [...text].reduce((sum, character) => sum + (character > "\u2e7f" ? 11.5 : 6.6), 8);
