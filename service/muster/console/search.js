// One box for addresses, units, incidents, stations and shelters.

import { h } from "./dom.js";
import { incidentName, shelterName, stationName, unitStatus, words } from "./format.js";
import { question } from "./question.js";
import { update } from "./store.js";

const MOST_OF_A_KIND = 4;
const findPlace = question("RegionService/FindPlace");
// `entered` says that Enter was pressed before the server had answered.
const state = { text: "", active: null, entered: false };

export const focusSearch = () => document.getElementById("search").select();

const folded = (text) => text.normalize("NFKC").toLowerCase();

/** Whether every word of `text` is somewhere in these fields. */
export function hasWords(text, ...fields) {
  const all = folded(fields.join(" "));
  return folded(text).split(/\s+/).every((word) => all.includes(word));
}

/** `choose(result)` is given `{kind, item}`, where `kind` is "place", "unit", "incident" or "shelter". */
export function search(picture, choose) {
  const text = state.text.trim();
  const places = findPlace(text ? { query: text, max_matches: 8 } : null);
  const results = text && picture ? resultsFor(text, picture, places.data?.matches ?? []) : [];
  const take = (result) => {
    document.getElementById("search").value = "";
    update(state, { text: "", active: null, entered: false });
    choose(result);
  };
  // Enter never takes a guess: it only goes to the first, for the dispatcher to look at.
  const enter = () => {
    const exact = results.filter((result) => result.exact);
    const result = results[state.active] ?? (exact.length === 1 ? exact[0] : null);
    if (result) take(result);
    else update(state, { active: results.length ? 0 : null, entered: false });
  };
  if (state.entered && !places.busy) {
    state.entered = false;
    queueMicrotask(enter);
  }
  const onkeydown = (event) => {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.isComposing) return;
    if (by && results.length) {
      event.preventDefault();
      update(state, { active: ((state.active ?? (by > 0 ? -1 : 0)) + by + results.length) % results.length });
    }
    if (event.key === "Enter") {
      event.preventDefault(); // or the same press would act on the control that takes the focus
      update(state, { entered: true });
    }
    if (event.key === "Escape") event.target.blur();
  };
  return h("div.search", { role: "search" },
    h("input", {
      id: "search", type: "search", role: "combobox", autocomplete: "off", maxlength: 200,
      placeholder: "Address, unit, incident or shelter", "aria-label": "Search",
      "aria-expanded": String(results.length > 0), "aria-controls": "results",
      "aria-activedescendant": results[state.active] && `result-${state.active}`,
      oninput: ({ target }) => update(state, { text: target.value, active: null, entered: false }),
      onkeydown,
    }),
    h("div.results", { hidden: !text },
      h("ul", { id: "results", role: "listbox", "aria-label": "Results", hidden: !results.length },
        results.map((result, row) =>
          h("li", { id: `result-${row}`, role: "option", "aria-selected": String(row === state.active), onpointerdown: () => take(result) },
            h("span.grow", h("strong", result.name), h("small", result.remark)),
            h("span.tag", result.label)))),
      !results.length && h("p.muted", { role: "status" }, places.busy ? "Searching…" : places.error?.message ?? "Nothing has a name like that.")));
}

function resultsFor(text, picture, matches) {
  const some = (kind, items, describe) =>
    items.map((item) => ({ kind, label: kind, item, ...describe(item) }))
      .filter(({ id, name }) => hasWords(text, id, name))
      .map((result) => ({ ...result, exact: folded(result.id) === folded(text) }))
      .sort((a, b) => b.exact - a.exact)
      .slice(0, MOST_OF_A_KIND);
  const places = matches.map((item) => ({
    kind: "place", item, name: item.display_name, exact: item.exact,
    label: words(item.kind.replace("PLACE_KIND_", "")),
    remark: item.exact ? item.note : `Not an exact match. ${item.note}`,
  }));
  const all = [
    ...some("unit", picture.units, (unit) =>
      ({ id: unit.unit_id, name: unit.unit_id, remark: `${unitStatus(unit)} · ${stationName(picture, unit.station_id)}` })),
    ...some("incident", picture.incidents, (incident) =>
      ({ id: incident.incident_id, name: `${incidentName(incident)}, ${incident.place_name}`, remark: incident.incident_id })),
    ...places,
    ...some("shelter", picture.shelters, (shelter) =>
      ({ id: shelter.shelter_id, name: shelterName(shelter), remark: "Show it in the evacuation plan" })),
  ];
  return all.sort((a, b) => b.exact - a.exact);
}
