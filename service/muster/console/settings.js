// What this browser remembers: its theme, and whether single keys act.

import { CANCEL, ask } from "./dialog.js";
import { h } from "./dom.js";
import { redraw } from "./store.js";

const KEYS = [
  ["/", "Search. Enter takes an exact match, and the arrows choose among others"],
  ["1 to 4", "Choose a view"],
  ["S", "Go to the Send button"],
  ["C", "Close the chosen incident"],
  ["M", "Go to the map, where arrows, + and − move, and Enter clicks at the crosshair"],
  ["F", "Finish a hazard area"],
  ["Esc", "Put down the tool, or leave the incident"],
];

export const theme = () =>
  localStorage.getItem("muster-theme") ?? (matchMedia("(prefers-color-scheme: light)").matches ? "light" : "dark");

export function switchTheme() {
  localStorage.setItem("muster-theme", theme() === "light" ? "dark" : "light");
  redraw();
}

/** The value of one of the theme's custom properties, for drawing on a canvas. */
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export const keysAct = () => localStorage.getItem("muster-keys") !== "off";

export function showKeys() {
  const onchange = ({ target }) => localStorage.setItem("muster-keys", target.checked ? "on" : "off");
  const body = [
    h("table", h("tbody", KEYS.map(([key, action]) => h("tr", h("th", { scope: "row" }, h("kbd", key)), h("td", action))))),
    h("label.check", h("input", { type: "checkbox", checked: keysAct(), onchange }), "Use these keys"),
  ];
  ask("Keys", body, [{ ...CANCEL, label: "Done" }]);
}
