"""Situations in drawn towns."""

from dataclasses import replace

from muster.features.siting.situation import SitingSituation, lat_lng
from muster.region.model import Shelter
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import events_pb2 as events
from muster_client.v1.common_pb2 import Area, Circle


def region_of(town, people, shelters=None, candidates=None):
    """Shelters and candidates map a place, which is also their id, to a capacity or to that and a cost."""

    def sites(places):
        pairs = {
            where: facts if isinstance(facts, tuple) else (facts, None)
            for where, facts in (places or {}).items()
        }
        return tuple(
            Shelter(where, f"Hall {where}", *town.at(where), room, cost=cost)
            for where, (room, cost) in pairs.items()
        )

    return replace(
        town.region({}, people=people, shelters=sites(shelters)), candidate_sites=sites(candidates)
    )


def situation_of(region, *happened):
    snapshot = Snapshot.empty(Jurisdiction(region), "")
    return SitingSituation.of(reducer.suppose(snapshot, happened) if happened else snapshot)


def around(town, where, meters=50):
    return Area(circle=Circle(center=lat_lng(town.at(where)), radius_meters=meters))


def blocked(town, where, share=0.5, **details):
    return events.Event(
        road_restricted=events.RoadRestricted(point=lat_lng(town.at(where, share)), **details)
    )


def hazard(town, where, **effects):
    return events.Event(
        hazard_declared=events.HazardDeclared(
            area=around(town, where), effects=events.HazardEffects(**effects)
        )
    )


def update(shelter_id, **changes):
    return events.Event(shelter_updated=events.ShelterUpdated(shelter_id=shelter_id, **changes))
