"""The parts of a refuge plan that are the same for every objective."""

import numpy as np

from muster.base.arrays import Floats
from muster.engines.siting.refuges.plan import RefugePlan
from muster.features.siting.refuge_candidates import Refuge
from muster.features.siting.situation import lat_lng
from muster_client.v1 import siting_pb2 as pb


def add_refuges_and_walks(
    plan: pb.RefugeSitingPlan, refuges: list[Refuge], solved: RefugePlan, points: Floats
) -> None:
    """Add the chosen refuges, who walks to each, and who has none.

    Args:
        plan: Is changed in place.
        refuges: By site of the problem.
        solved: The engine's answer.
        points: By inhabited node of the problem, its (latitude, longitude).
    """
    choice = solved.choice
    trips = solved.trips
    for site in sorted(choice.sites.tolist(), key=lambda site: (refuges[site].existing, refuges[site].id)):
        refuge = refuges[site]
        own = trips.site == site
        people = trips.people[own]
        meters = trips.length_meters[own]
        plan.refuges.add(
            site_id=refuge.id,
            display_name=refuge.name,
            location=lat_lng(refuge.point) if refuge.point else None,
            existing=refuge.existing,
            capacity=refuge.capacity if refuge.capacity < np.inf else None,
            people=people.sum(),
            expected_arrivals=people @ trips.passage_rate[own],
            mean_walk_meters=people @ meters / people.sum() if len(people) else 0,
            longest_walk_meters=meters.max(initial=0),
        )
    for trip, node in enumerate(trips.node.tolist()):
        plan.walks.add(
            start=lat_lng(points[node]),
            site_id=refuges[trips.site[trip]].id,
            people=trips.people[trip],
            passage_rate=trips.passage_rate[trip],
            length_meters=trips.length_meters[trip],
        )
    for node in np.flatnonzero(solved.unassigned).tolist():
        plan.unassigned.add(location=lat_lng(points[node]), people=solved.unassigned[node])
