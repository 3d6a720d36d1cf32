// Long lists of shelters, searched and sorted.

import { h } from "../dom.js";
import { shelterName } from "../format.js";
import { hasWords } from "../search.js";
import { update } from "../store.js";
import { filterField, select } from "./parts.js";

const collator = new Intl.Collator(undefined, { numeric: true });
const state = { filter: "", orders: {} };

export const filterShelters = (filter) => update(state, { filter });

/** Gives the `controls`, and the `rows` that they leave, in their order. `orders` maps the name of each order to
 * a function that gives a row's rank. The first is the default. */
export function shelterList(rows, numbers, orders) {
  const all = { ...orders, Number: (row) => numbers.get(row.shelter_id), Name: shelterName };
  const [first] = Object.keys(all);
  const order = state.orders[first] ?? first;
  const rank = all[order];
  const compare = (a, b) => (order === "Name" ? collator.compare(rank(a), rank(b)) : rank(a) - rank(b));
  return {
    controls: h("div.row",
      filterField("Filter shelters", filterShelters, state.filter),
      select("Sort by", Object.keys(all).map((name) => [name, name]), order, (name) => update(state.orders, { [first]: name }))),
    rows: rows.filter((row) => hasWords(state.filter, shelterName(row), row.shelter_id, numbers.get(row.shelter_id))).sort(compare),
  };
}
