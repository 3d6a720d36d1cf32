"""Made-up towns with people and shelters, events in them, and three real cities."""

from muster.engines.evacuation.city.problem import CitySettings
from muster.engines.evacuation.city.solve import solve
from muster.features.evacuation.conditions import EvacuationConditions, draw_cells
from muster.features.evacuation.library import FamilyLibrary
from muster.features.evacuation.planned import PlannedEvacuation
from muster.features.evacuation.stored_family import STANDING, build_stored_family
from muster.region.importer import import_region
from muster.region.model import Shelter
from muster.region.profile import default_profile
from muster.region.recipe import Recipe
from muster.region.tables.input_file import InputFile
from muster.state import reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1 import events_pb2 as events
from muster_client.v1.common_pb2 import Area, Circle, LatLng
from muster_client.v1.evacuation_directive_pb2 import AnnouncedPlan
from tests.engines.evacuation.districts import ample_budget
from tests.maps import Town

# Junctions are 300 m apart along the banks, so each is a cell of its own. The river runs between C and D.
RIVER = Town(
    """
    A--B--C==D--E--F
    |  |  |  |  |  |
    |  |  |  |  |  |
    G--H--I  J--K--L
    """
)


def region_of(town, people, **capacities):
    """Each shelter stands at, and takes its id from, a junction."""
    shelters = tuple(Shelter(at, f"Hall {at}", *town.at(at), size) for at, size in capacities.items())
    return town.region({}, people=people, shelters=shelters)


def river_region():
    """The west bank has too little room, so some of its people must cross the bridge."""
    return region_of(RIVER, dict.fromkeys("ABCDEFGHIJKL", 10), A=40, G=10, F=100)


def conditions_of(jurisdiction, *happenings):
    snapshot = Snapshot.empty(jurisdiction, jurisdiction.region.fingerprint)
    return EvacuationConditions.of(reducer.suppose(snapshot, happenings) if happenings else snapshot)


def city_of(region, *happenings, **settings):
    jurisdiction = Jurisdiction(region)
    settings = CitySettings(**settings)
    return conditions_of(jurisdiction, *happenings).city_problem(draw_cells(jurisdiction, settings), settings)


def library_of(region, *, folder=None, losses=False, **settings):
    """With the standing family, and perhaps that for the loss of each shelter."""
    jurisdiction = Jurisdiction(region, folder=folder)
    settings = CitySettings(**settings)
    library = FamilyLibrary(jurisdiction, settings, draw_cells(jurisdiction, settings))
    for name in library.missing if losses else [STANDING]:
        library.families[name] = build_stored_family(
            jurisdiction,
            cells=library.cells,
            settings=settings,
            lost_shelter_id=name,
            baseline=library.baseline,
            budget=ample_budget(),
        )
        library.save(name)
    return library


def planned(library, conditions, announced=None):
    """What the planner makes of some conditions, without a server."""
    framing = library.frame(conditions, announced or AnnouncedPlan())
    return library.plan_for(framing) or PlannedEvacuation.of(framing, solve(framing.city, framing.baseline))


def evacuation_if(library, *happenings, announced=None):
    return planned(library, conditions_of(library.jurisdiction, *happenings), announced)


def point(town, where, **offsets):
    latitude, longitude = town.at(where, **offsets)
    return LatLng(latitude=latitude, longitude=longitude)


def closed(*links, **options):
    report = events.RoadRestricted(
        restriction_id="-".join(links), links=events.LinkIds(link_ids=links), **options
    )
    return events.Event(road_restricted=report)


def blocked(location):
    return events.Event(road_restricted=events.RoadRestricted(point=location))


def reopened(*links):
    return events.Event(road_reopened=events.RoadReopened(restriction_id="-".join(links)))


def hazard(location, radius_meters, **effects):
    area = Area(circle=Circle(center=location, radius_meters=radius_meters))
    return events.Event(
        hazard_declared=events.HazardDeclared(area=area, effects=events.HazardEffects(**effects))
    )


def shelter(shelter_id, **changes):
    return events.Event(shelter_updated=events.ShelterUpdated(shelter_id=shelter_id, **changes))


def lost(shelter_id):
    return shelter(shelter_id, status=events.SHELTER_STATUS_LOST)


REAL_CITIES = {
    "cambridge": {
        "roads": "TRANS_Centerlines.geojson",
        "shelters": "PUBLICSAFETY_EmergencyShelters.geojson",
        "population": "DEMOGRAPHICS_Blocks2000.geojson",
    },
    "baltimore": {"roads": "baltimore.osm.pbf", "population": "baltimore_blocks_2020.csv"},
    "kochi": {
        "roads": "kochi-2021.osm.pbf",
        "shelters": "kochi_evacuation_392014.geojson",
        "population": "tblT001141H5033.zip",
    },
}


def real_city(real_data, name):
    sources = {kind: InputFile(kind, real_data / name / file) for kind, file in REAL_CITIES[name].items()}
    return import_region(Recipe(sources, name), default_profile())[0]
