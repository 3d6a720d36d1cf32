// What a change would do to the evacuation plan and to the engines' cover, in sentences.

import { call } from "./api.js";
import { counted, distance, percentDown, whole } from "./format.js";
import { store, supposed } from "./store.js";

const ON_ROADS = ["road_restricted", "road_reopened", "hazard_declared", "hazard_lifted"];

/** A promise of a sentence for each answer that these events could change. */
export function effectsOf(events, picture, signal) {
  const compare = async (method, request, describe) => {
    const ask = (what_if) => call(method, { ...request, what_if }, signal);
    return describe(...(await Promise.all([ask(supposed()), ask([...supposed(), ...events])])));
  };
  const onRoads = events.some((event) => ON_ROADS.some((kind) => event[kind]));
  if (!store.region.people) return [];
  return [
    onRoads && picture.units.length > 0 && compare("DispatchService/GetCoverage", { move_up_count: 0 }, onCoverage),
    picture.shelters.length > 0 && compare("EvacuationService/GetEvacuationPlan", {}, onEvacuation),
  ].filter(Boolean);
}

const change = (before, after) => (before === after ? `stays at ${after}` : `goes from ${before} to ${after}`);

function onCoverage(before, after) {
  const [from, to] = [before, after].map(({ covered_share }) => percentDown(covered_share));
  return `The share of people whom a free ${after.resource} reaches in time ${change(from, to)}.`;
}

function onEvacuation({ plan: before }, { plan: after }) {
  const both = (figure) => change(figure(before), figure(after));
  const kept = new Set(after.shelters.map(({ shelter_id }) => shelter_id));
  const dropped = before.shelters.filter(({ shelter_id }) => !kept.has(shelter_id));
  const displaced = dropped.reduce((sum, { shelter_id }) => sum + (before.assignment?.people_by_shelter[shelter_id] ?? 0), 0);
  return [
    dropped.length > 0 && `It takes ${counted(dropped.length, "shelter")} out of use, so ${whole(displaced)} people need another.`,
    `The number over capacity ${both((plan) => whole(plan.people_over_capacity))},`,
    `and the mean walk ${both((plan) => distance(plan.mean_walk_meters))}.`,
    after.stranded_people !== before.stranded_people && `The number who can reach no shelter ${both((plan) => whole(plan.stranded_people))}.`,
  ].filter(Boolean).join(" ");
}
