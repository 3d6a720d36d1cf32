"""What events do not change: the region, made ready for searching, and its run cards."""

from functools import cached_property, lru_cache
from pathlib import Path

from muster.base.arrays import Floats
from muster.network.reach import HomeReach
from muster.network.route_table import RouteTables
from muster.network.router import Router
from muster.network.timetable import Timetable
from muster.region.addresses.finder import PlaceFinder
from muster.region.coverage import network_of
from muster.region.demo import demo_region
from muster.region.model import FORMAT, Region
from muster.region.store import load_region
from muster.region.timing import Timing
from muster.state.run_cards import RunCards, load_run_cards

_REMEMBERED_PLACES = 2_000


class Jurisdiction:
    """`folder` is where the region is stored, or None if it is not."""

    def __init__(self, region: Region, run_cards: RunCards | None = None, folder: Path | None = None) -> None:
        self.region = region
        self.folder = folder
        self.run_cards = run_cards or load_run_cards()
        self.network = network_of(region)
        self.timetable = Timetable(region.roads, lambda: region.time_zone)
        # For open incidents. The route tables know each by the very object that this gives.
        self.remembered_ways_in = lru_cache(_REMEMBERED_PLACES)(self.network.ways_in)
        self.route_tables = RouteTables()
        self.timing = Timing(region.profile)
        self.stations = {station.id: station for station in region.stations}
        self.station_row = {station.id: row for row, station in enumerate(region.stations)}
        self.units = {unit.id: unit for unit in region.units}
        self.shelters = {shelter.id: shelter for shelter in region.shelters}
        self.candidate_sites = {site.id: site for site in region.candidate_sites}

    @classmethod
    def load(cls, region: Path | None, run_cards: Path | None) -> "Jurisdiction":
        """With no region, the demo town."""
        cards = load_run_cards(run_cards)
        return cls(demo_region() if region is None else load_region(region), cards, region)

    @property
    def import_advice(self) -> str:
        """Why the region should be imported again; empty if there is no need."""
        if self.region.stored_format == FORMAT:
            return ""
        lacking = "house numbers and named places"
        if self.region.stored_format == 1:
            lacking = (
                "private roads, gates, limits on height and weight, timed closures, "
                f"some turn restrictions, {lacking}"
            )
        return (
            f"An earlier release imported this region, so it lacks {lacking}. "
            "Run `muster import` again for better answers. The log is kept."
        )

    @cached_property
    def places(self) -> PlaceFinder:
        return PlaceFinder(self.region, self.network)

    @cached_property
    def open_roads(self) -> Router:
        return self.network.driving()

    @cached_property
    def no_lights_link_seconds(self) -> Floats:
        return self.region.profile.link_seconds(self.region.roads, lights=False)

    @cached_property
    def home_reach(self) -> HomeReach:
        """Its homes are where an engine would stop for each point of the population."""
        return HomeReach(self.network.snap_homes(self.region.population.points), self.open_roads)
