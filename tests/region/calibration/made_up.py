"""Made-up runs, by default in the demo town, from known rules."""

from datetime import UTC, datetime, timedelta
from functools import cache

import numpy as np

from muster.network.router import MAX, MIN
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.run_file import read_runs
from muster.region.coverage import network_of
from muster.region.demo import demo_region
from muster.region.tables.input_file import InputFile
from tests.region.files import write

HEADER = "Call Number,Unit,Dispatched,En Route,On Scene,Cleared,Lights,Call Type,Latitude,Longitude"
TURNOUT_SECONDS = 60
NIGHT_SECONDS = 50  # from midnight to six
SLOW_CREW_SECONDS = 30
START_SECONDS = 40
SLOWNESS = 1.3  # of the roads, against the default profile
NO_LIGHTS_FACTOR = 1.6
_MOST_RIVALS = 50  # in a larger city, a run goes to one of the nearest engines


@cache
def town_router():
    return RunRouter(demo_region())


def engines(town=None):
    """The first is the slow crew."""
    return [unit for unit in (town or demo_region()).units if "engine" in unit.capabilities]


def made_up_runs(count, *, seed=1, spoil=False, slowness=SLOWNESS, town=None):
    """Lines of CSV. Of every 20 spoilt runs, one is cancelled, one stamped at once and one an hour late.

    Every tenth run goes to the unit of the run before, just after it has cleared, and has little turnout.
    """
    town = town or demo_region()
    random = np.random.default_rng(seed)
    network = network_of(town)
    scenes = town.population.points[random.integers(len(town.population.people), size=count)]
    destinations = network.snap_destinations(scenes)
    road = sum(network.driving().table(network.stations, destinations, bound=end) for end in (MIN, MAX)) / 2
    station_row = {station.id: row for row, station in enumerate(town.stations)}
    units = engines(town)
    lines = [HEADER]
    cleared = datetime(2020 + seed, 1, 1, tzinfo=UTC)
    unit = units[0]
    for row in range(count):
        just_cleared = row % 10 == 9
        unit = unit if just_cleared else units[random.integers(len(units))]
        if len(units) > _MOST_RIVALS and not just_cleared:
            by_time = sorted(units, key=lambda unit: road[station_row[unit.station_id], row])
            unit = by_time[random.integers(4)]
        alarm = cleared + timedelta(seconds=20 if just_cleared else random.uniform(3600, 7200))
        lights = random.random() > 0.25
        turnout = TURNOUT_SECONDS + NIGHT_SECONDS * (alarm.hour < 6) + SLOW_CREW_SECONDS * (unit is units[0])
        left = alarm + timedelta(seconds=(5 if just_cleared else turnout) * random.uniform(0.7, 1.3))
        driving = road[station_row[unit.station_id], row] * slowness * (1 if lights else NO_LIGHTS_FACTOR)
        if driving == np.inf:
            continue
        arrived = left + timedelta(seconds=(START_SECONDS + driving) * random.lognormal(0, 0.15))
        cleared = arrived + timedelta(minutes=15)
        if spoil:
            arrived = {0: None, 1: left, 2: arrived + timedelta(hours=1)}.get(row % 20, arrived)
        times = [f"{time:%Y-%m-%d %H:%M:%S}" if time else "" for time in (alarm, left, arrived, cleared)]
        facts = ["yes" if lights else "no", "Medical Incident" if row % 3 else "Structure Fire", *scenes[row]]
        lines.append(",".join(map(str, [f"{seed}-{row}", unit.id, *times, *facts])))
    return lines


def read_lines(folder, lines, **settings):
    """The runs and the report."""
    path = write(folder, "runs.csv", "\n".join(lines))
    return read_runs(InputFile("runs", path, **settings), town_router())
