"""Real cities' plans beside an independent minimum-cost flow.

Run as `python -m tests.benchmarks.evacuation_plans [CITY...]`, with MUSTER_TEST_DATA set. The peer is in
`tests.features.evacuation.flows`. Times are processor seconds in this one process.
"""

import os
import statistics
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from muster.cli.output import print_table
from muster.engines.evacuation.city.spanning import build_spanning
from muster.engines.evacuation.city.warm_up import warm_up_cities
from muster.engines.evacuation.front import pareto_front
from muster.engines.evacuation.optima import by_cost
from muster.engines.evacuation.problem import PlanRestrictions
from muster.features.evacuation.messages import write_evacuation
from muster.network.restrictions import at_spot
from tests.engines.evacuation.districts import ample_budget
from tests.features.evacuation import flows
from tests.features.evacuation.towns import evacuation_if, library_of, planned, real_city

SHARES = {"kochi": 0.15, "baltimore": 0.1, "cambridge": 0.1}
LEVELS = 10
CHANGES = 8  # of each kind


def timed(function, *arguments, **options):
    started = time.process_time()
    return function(*arguments, **options), time.process_time() - started


def capacities(conditions):
    return np.array([shelter.capacity for shelter in conditions.shelters])


def fit(standing, meters):
    plan = write_evacuation(standing)
    least = flows.optimum(meters, standing.stop_people, capacities(standing.conditions))
    assert plan.people_over_capacity_bound == least.people_over_capacity
    return (
        f"{plan.people:,}",
        f"{plan.people_over_capacity:,} / {least.people_over_capacity:,}",
        f"{(plan.people_over_capacity - least.people_over_capacity) / plan.people:.2%}",
        f"{plan.mean_walk_meters:.0f} / {least.mean_walk_meters:.0f}",
        f"{plan.mean_walk_meters / least.mean_walk_meters - 1:.1%}",
        f"{plan.max_load_ratio:.2f}",
        f"{int(plan.family.count):.1e}",
    )


def front(standing, meters):
    """The family's shortest plan against the flow's, at even steps from the front's least worst load to its most."""
    built, seconds = timed(build_spanning, standing.division, standing.stop_site, ample_budget())
    family = standing.with_spanning(*built).family
    plans = pareto_front(family, ample_budget(megabytes=64)).plans
    ratios = [plan.max_load_ratio for plan in plans]
    walks = [plan.mean_meters for plan in plans]
    gaps = []
    for ratio in np.linspace(min(ratios), max(ratios), LEVELS):
        within = family.restricted(PlanRestrictions(max_load_ratio=ratio))
        best = next(by_cost(within, family.problem.person_meters))
        room = standing.conditions.sites.share_out(within.problem.limit)
        least = flows.optimum(meters, standing.stop_people, room)
        assert not least.people_over_capacity
        gaps.append(best.mean_meters / least.mean_walk_meters - 1)
    return (
        f"{min(ratios):.2f} to {max(ratios):.2f}",
        f"{min(walks):.0f} to {max(walks):.0f}",
        f"{statistics.median(gaps):.1%} / {max(gaps):.1%}",
        f"{family.count:.1e}",
        f"{seconds:.1f}",
    )


def changes(standing):
    """By kind, conditions that differ from the standing ones."""
    conditions = standing.conditions
    roads = conditions.jurisdiction.region.roads
    spans = standing.cells.spans
    generator = np.random.default_rng(0)
    middles = standing.cells.plane.to_meters(standing.cells.stop_points[spans.start_stop])
    people = standing.stop_people[spans.start_stop]

    def closing(links):
        return replace(
            conditions, closures=tuple(at_spot(roads, int(link), 0.5) for link in np.unique(links))
        )

    centres = generator.choice(len(people), CHANGES, p=people / people.sum())
    return {
        "A street closed": [closing(spans.link[[centre]]) for centre in centres],
        "All within 300 m closed": [
            closing(spans.link[np.hypot(*(middles - middles[centre]).T) < 300]) for centre in centres
        ],
        "A shelter lost": [
            conditions.without(conditions.shelters[standing.stop_shelter[spans.start_stop[centre]]].id)
            for centre in centres
        ],
    }


def replan(library, conditions):
    """From the conditions to the checked message: our seconds, the peer's, and how the plans compare."""

    def ours():
        evacuation = planned(library, conditions)
        return evacuation, write_evacuation(evacuation)

    (evacuation, plan), seconds = timed(ours)
    meters, walk_seconds = timed(flows.walks, conditions, library.cells)
    least, flow_seconds = timed(flows.optimum, meters, evacuation.stop_people, capacities(conditions))
    return {
        "seconds": seconds,
        "flow": flow_seconds,
        "ratio": seconds / (walk_seconds + flow_seconds),
        "ratio to flow alone": seconds / flow_seconds,
        "walks": walk_seconds,
        "reassigned": plan.assignment.reassigned_people,
        "over": (plan.people_over_capacity - least.people_over_capacity) / plan.people,
        "walk": plan.mean_walk_meters / least.mean_walk_meters - 1,
    }


def summarise(runs):
    def spread(name, style):
        return " / ".join(format(pick(run[name] for run in runs), style) for pick in (statistics.median, max))

    return (
        spread("seconds", ".2f"),
        " + ".join(f"{statistics.median(run[name] for run in runs):.2f}" for name in ("walks", "flow")),
        spread("ratio", ".2f"),
        spread("ratio to flow alone", ".2f"),
        spread("reassigned", ",.0f"),
        spread("over", ".2%"),
        spread("walk", ".1%"),
    )


def main():
    warm_up_cities()
    fits = []
    fronts = []
    replans = []
    for name in sys.argv[1:] or SHARES:
        region = real_city(Path(os.environ["MUSTER_TEST_DATA"]), name)
        library = library_of(region, evacuating_share=SHARES[name])
        library.standing_meters()  # as a server does once it is idle
        standing = evacuation_if(library)
        meters = flows.walks(standing.conditions, standing.cells)
        city = f"{name.title()}, {SHARES[name]:.0%}"
        fits.append((city, *fit(standing, meters)))
        fronts.append((city, *front(standing, meters)))
        for kind, cases in changes(standing).items():
            replans.append((city, kind, *summarise([replan(library, conditions) for conditions in cases])))
    columns = [
        "Over capacity / least",
        "Of evacuees",
        "Mean walk m / flow's",
        "Longer",
        "Worst load",
        "Plans",
    ]
    print_table(["City", "People", *columns], fits, title="Targets: 0.5% of evacuees, and 5% longer")
    columns = ["Worst load", "Mean walk m", "Longer than the flow's, median / most", "Plans", "Build s"]
    print_table(["City", *columns], fronts, title=f"The front at {LEVELS} levels. Target: 5% longer")
    columns = [
        "Muster s",
        "Peer s: walks + flow",
        "Ratio",
        "To flow alone",
        "Reassigned",
        "More over",
        "Longer",
    ]
    title = f"A new plan, median / most of {CHANGES}, beside one cold flow. Target: ratio 2 for a closure in Kochi"
    print_table(["City", "Change", *columns], replans, title=title)


if __name__ == "__main__":
    main()
