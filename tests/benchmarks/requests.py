"""Made-up requests that suit any region with stations, people and shelters, as JSON."""

import random

from tests.app.samples import SAMPLES
from tests.app.town import event


def places(region, count, seed=0):
    generator = random.Random(seed)
    points = [generator.choice(region.population.points) for _ in range(count)]
    return [{"latitude": float(latitude), "longitude": float(longitude)} for latitude, longitude in points]


def closures(region, count, seed=0):
    circles = ({"center": place, "radius_meters": 150} for place in places(region, count, seed))
    return [{"road_restricted": {"area": {"circle": circle}}} for circle in circles]


def setting_up(region):
    """Events that give the closing schedule something to plan."""
    counts = [
        event(shelter_updated={"shelter_id": shelter.id, "head_count": 20}) for shelter in region.shelters[:8]
    ]
    return [event(closing_directive={"settings": {"horizon_steps": 5, "time_limit_seconds": 1}}), *counts]


def usual_requests(region):
    """By method. One that is not here takes an empty request."""
    (place,) = places(region, 1)
    around = {"circle": {"center": place, "radius_meters": 800}}
    count = {"stock_counted": {"station_id": region.stations[0].id, "stock": {"foam": 2}}}
    self_contained = ("SolverService/", "SitingService/Stream")
    return {name: samples[0] for name, samples in SAMPLES.items() if name.startswith(self_contained)} | {
        "DispatchService/Recommend": {"location": place, "needs": [{"resource": "engine", "quantity": 2}]},
        "StateService/RecordEvents": {"events": [count]},
        "EvacuationService/FindShelter": {"location": place},
        "EvacuationService/QueryEvacuationPlans": {"query": {"best_count": 3, "include_shares": True}},
        "SitingService/SiteShelters": {"area": around, "window_seconds": 3600},
        "SitingService/SiteRefuges": {"area": around, "new_refuge_count": 2},
        "SitingService/AcceptShelters": {"shelter_ids": [region.shelters[0].id], "keep_others_open": True},
    }


def hard_dispatch_problem(depots=60, resources=50):
    """Its fewest depots take seconds to prove."""
    generator = random.Random(0)
    names = [f"r{number}" for number in range(resources)]
    return {
        "demand": dict.fromkeys(names, 8 * depots),
        "deadline_seconds": 900,
        "depots": [
            {
                "id": f"d{number}",
                "stock": {name: generator.randint(0, 50) for name in names},
                "travel": {"min_seconds": 10 + number, "max_seconds": 100 + number},
            }
            for number in range(depots)
        ],
    }


def heavy_requests(region):
    """The label, method and request of calls that cost far more than is usual for their method."""
    recommend = usual_requests(region)["DispatchService/Recommend"]
    home = next(station for station in region.stations if station.id == region.units[0].station_id)
    moved = {
        "unit_id": region.units[0].id,
        "location": {"latitude": home.latitude, "longitude": home.longitude},
    }
    supposed = closures(region, 20)
    return [
        ("Recommend with a curve", "DispatchService/Recommend", recommend | {"include_curve": True}),
        ("Recommend, what if", "DispatchService/Recommend", recommend | {"what_if": supposed}),
        ("RecordEvents, positions", "StateService/RecordEvents", {"events": [{"unit_moved": moved}]}),
        ("RecordEvents, on trial", "StateService/RecordEvents", {"events": supposed, "validate_only": True}),
        ("GetState, past", "StateService/GetState", {"revision": 150}),
        ("GetEvacuationPlan, what if", "EvacuationService/GetEvacuationPlan", {"what_if": supposed}),
        ("SolveDispatch, 60 by 50", "SolverService/SolveDispatch", hard_dispatch_problem()),
    ]
