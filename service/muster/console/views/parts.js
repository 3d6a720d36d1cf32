// The pieces from which every panel is made.

import { h } from "../dom.js";
import { colorOf } from "../map/regions.js";
import { redraw } from "../store.js";

const opened = new Set();

export const section = (title, ...content) =>
  h("section", { "data-key": title, "aria-label": title }, h("h2", title), content);

/** A heading that starts with "#" is of a column of numbers. One in brackets is only for screen readers. */
export const table = (headings, rows) =>
  h("table",
    h("thead", h("tr", headings.map((text) =>
      h("th", { scope: "col", class: text[0] === "#" && "number" },
        text[0] === "(" ? h("span.unseen", text) : text.replace(/^#/, ""))))),
    h("tbody", rows));

export const figure = (label, value, remark = "", tone = "") =>
  h("div.figure", { class: tone, role: "group", "aria-label": label },
    h("span.muted", label), h("strong", value), h("small", remark));

export const figures = (...all) => h("div.figures", all);
export const note = (kind, ...text) => h("p.note", { class: kind }, text);
export const swatch = (number) => h("span.swatch", { style: { background: colorOf(number) } }, number);
export const warnings = (texts) => texts.map((text) => note("warning", text));

/** What stands in for an answer that has not come. */
export function waiting(answer, doing) {
  if (!answer.error || answer.busy) return h("p.waiting", `${doing}…`);
  return note("error", h("span.grow", answer.error.message), h("button.quiet", { onclick: answer.retry }, "Try again"));
}

/** `options` are rows of [value, label]. */
export function select(label, options, chosen, choose, id = null) {
  return h("label.field", label,
    h("select", { id, "aria-label": label, onchange: (event) => choose(event.target.value) },
      options.map(([value, text]) =>
        h("option", { value, "data-key": value, selected: String(value) === String(chosen) }, text))));
}

/** What lies behind `title`. `content()` is called only while it is open, so it may ask the server. */
export function disclosure(title, content) {
  const open = opened.has(title);
  const onclick = (event) => {
    event.preventDefault();
    if (!opened.delete(title)) opened.add(title);
    redraw();
  };
  return h("details", { open, "data-key": title }, h("summary", { onclick }, title), open && h("div", content()));
}

export const filterField = (label, filter, value = undefined) =>
  h("input.filter", { type: "search", placeholder: label, "aria-label": label, value, oninput: ({ target }) => filter(target.value) });

export const numberField = (label, name, attributes) =>
  h("label.field", label, h("input", { type: "number", name, required: true, ...attributes }));

export function form(submit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    submit(Object.fromEntries(new FormData(event.target)));
  };
  return h("form.row.wrap", { onsubmit }, content);
}

/** A bar for a ratio, on a scale that ends at `most`, with a mark at 100%. */
export function meter(ratio, most) {
  const along = (value) => `${(100 * value) / most}%`;
  return h("span.meter", { class: ratio > 1 && "over", "aria-hidden": "true" },
    h("span.fill", { style: { width: along(ratio) } }), h("span.mark", { style: { left: along(1) } }));
}
