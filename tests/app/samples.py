"""Valid requests to the small town, as JSON. A method that is not listed is valid with an empty request."""

import json

from google.protobuf import json_format, message_factory

from tests.app.town import TOWN, point
from tests.app.wire import METHODS


def parsed(name, document):
    return json_format.ParseDict(document, message_factory.GetMessageClass(METHODS[name].input_type)())


def _links(**fields):
    return [{"from_node": tail, "to_node": head, "two_way": True, **fields} for tail, head in ("ab", "bc")]


_NEEDS = [{"resource": "engine", "quantity": 1}]
_CIRCLE = {"circle": {"center": point("B"), "radius_meters": 2000}}
_SPOT = {"circle": {"center": point("EF"), "radius_meters": 60}}
_RING = [TOWN.at(corner)[::-1] for corner in "BCFEB"]
_POLYGON = {"geojson": json.dumps({"type": "Polygon", "coordinates": [_RING]})}
_TRAVEL = {"min_seconds": 60, "max_seconds": 90}
_ALERT = f"""<alert xmlns="urn:oasis:names:tc:emergency:cap:1.2"><identifier>a</identifier><sender>s</sender>
<sent>2025-03-01T12:00:00+00:00</sent><status>Actual</status><msgType>Alert</msgType><scope>Public</scope>
<info><event>Flood</event><area><circle>{",".join(map(str, TOWN.at("F")))} 0.05</circle></area></info></alert>"""

SETUP = [
    {"incident_reported": {"incident_id": "fire", "location": point("B"), "needs": _NEEDS}},
    {"incident_reported": {"incident_id": "smoke", "location": point("E"), "needs": _NEEDS}},
    {"road_restricted": {"restriction_id": "works", "links": {"link_ids": ["AD"]}, "slowdown_factor": 2}},
    {"hazard_declared": {"hazard_id": "spill", "area": _SPOT}},
    {"closing_directive": {"settings": {"horizon_steps": 3, "time_limit_seconds": 1}}},
    {"shelter_updated": {"shelter_id": "SA", "head_count": 20}},
    {"shelter_updated": {"shelter_id": "SC", "head_count": 10}},
]
EVENTS = [
    {"incident_reported": {"location": point("C"), "needs": _NEEDS, "priority": 2}},
    {"incident_escalated": {"incident_id": "fire", "needs": _NEEDS}},
    {"incident_closed": {"incident_id": "smoke"}},
    {"dispatch_committed": {"incident_id": "fire", "assignments": [{"unit_id": "E1"}]}},
    {"unit_updated": {"unit_id": "E2", "status": "UNIT_STATUS_OUT_OF_SERVICE"}},
    {"unit_moved": {"unit_id": "E1", "location": point("DE"), "heading_degrees": 90}},
    {"stock_counted": {"station_id": "A", "stock": {"foam": 3}}},
    {"road_restricted": {"point": point("BC")}},
    {"road_restricted": {"area": _POLYGON, "except_link_ids": ["BE"]}},
    {"road_reopened": {"restriction_id": "works"}},
    {"hazard_declared": {"area": _SPOT, "effects": {"closes_roads": True}}},
    {"hazard_lifted": {"hazard_id": "spill"}},
    {"alert_received": {"cap_xml": _ALERT}},
    {"shelter_updated": {"shelter_id": "SE", "capacity": 50, "head_count": 5}},
    {"closing_directive": {"settings": {"step_days": 3, "time_zone": "Asia/Tokyo"}}},
    {"closing_directive": {"rule": {"shelter_id": "SA", "cost_per_day": 10}}},
    {"evacuation_directive": {"evacuating_share": 0.5}},
]
_SINKS = {
    "nodes": [
        {"id": "a", "supply": 3},
        {"id": "b", "sink": {"capacity": 5, "cost": 1}},
        {"id": "c", "sink": {"cost": 9}},
    ],
    "links": _links(capacity=4),
}
_REFUGES = {
    "nodes": [{"id": name, "population": 2} for name in "abc"],
    "links": _links(length_meters=100, blockade_probability=0.2),
    "sites": [{"node_id": "a", "existing": True}, {"node_id": "c", "capacity": 4}],
    "facility_count": 2,
}
_QUERY = {"best_count": 2, "sample_count": 1, "page_size": 2, "include_shares": True}

SAMPLES = {
    "DispatchService/Recommend": [
        {"location": point("B"), "needs": _NEEDS, "deadline_seconds": 100, "include_curve": True},
        {"incident_id": "fire"},
    ],
    "DispatchService/GetJointPlan": [{"include_route_points": True}],
    "DispatchService/GetCoverage": [{"leaving_unit_ids": ["E1"], "travel_seconds": 60}],
    "StateService/RecordEvents": [{"events": [event], "validate_only": True} for event in EVENTS],
    "RegionService/ListWater": [{}],
    "RegionService/ListRoads": [{"area": _POLYGON, "page_size": 2}],
    "EvacuationService/FindShelter": [{"location": point("DE")}],
    "EvacuationService/QueryEvacuationPlans": [{"query": _QUERY, "include_pareto_front": True}],
    "EvacuationService/ExportEvacuationPlan": [{"format": "EVACUATION_FORMAT_GEOJSON"}],
    "ClosingService/ExportClosingSchedule": [{"format": "CLOSING_FORMAT_MOVES_CSV"}],
    "SitingService/SiteShelters": [{"area": _CIRCLE, "window_seconds": 3600}],
    "SitingService/AcceptShelters": [{"shelter_ids": ["SA"], "keep_others_open": True}],
    "SitingService/SiteRefuges": [{"new_refuge_count": 1, "area": _CIRCLE}],
    "SitingService/StreamSinks": [{"problem": _SINKS}],
    "SitingService/StreamRefuges": [{"problem": _REFUGES}],
    "SolverService/SolveSinks": [_SINKS],
    "SolverService/SolveRefuges": [_REFUGES],
    "SolverService/SolveDispatch": [
        {
            "demand": {"engine": 2},
            "deadline_seconds": 150,
            "site_node_id": "c",
            "links": _links(travel=_TRAVEL),
            "depots": [{"id": name, "node_id": name, "stock": {"engine": 1}} for name in "ab"],
        }
    ],
    "SolverService/SolvePartition": [
        {
            "cell_size_meters": 200,
            "max_distance_meters": 1000,
            "max_load_ratio": 3,
            "cells": [
                {"id": name, "column": n % 2, "row": n // 2, "population": 5} for n, name in enumerate("abcd")
            ],
            "shelters": [{"id": name, "cell_id": name, "capacity": 10} for name in "ad"],
            "query": _QUERY,
        }
    ],
    "SolverService/SolveClosure": [
        {
            "relocation_cost_per_person_km": 10,
            "shelters": [
                {
                    "id": name,
                    "capacity": 20,
                    "cost_per_step": 9,
                    "position": {"x_meters": x},
                    "remaining": [5, 4, 2],
                }
                for name, x in (("a", 0), ("b", 500))
            ],
        }
    ],
}
