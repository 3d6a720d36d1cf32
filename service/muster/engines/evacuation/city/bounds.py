"""What no plan can better, even if it could split a home's people among shelters."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from muster.base.arrays import Flags, Floats, Indices, Longs
from muster.engines.evacuation.city.flow import TIER_METERS, cheapest_flow
from muster.engines.evacuation.city.problem import CityProblem

_ROUNDING_METERS = 0.01  # more than the dual's sums can be out by


@dataclass(frozen=True)
class Shortage:
    """Sites that together have fewer places than there are people who can use no other."""

    missing_places: int
    people: int
    sites: tuple[int, ...]
    latitude: float  # of the home, or else the site, that is nearest to the middle of those people
    longitude: float


@dataclass(frozen=True, eq=False)
class WalkBound:
    person_meters: float
    prices: Floats  # by site: the walk that one more place there would save


def find_shortages(city: CityProblem, site: Indices) -> list[Shortage]:
    """The largest first. Their missing places add up to the fewest people that any plan puts over capacity.

    Args:
        city: With at least one site.
        site: By stop. Any plan will do, and a good one saves time.
    """
    crowded = _crowded_sites(city, site, city.room()) | (city.counted > city.capacity)
    confined = _confined_homes(city, crowded)
    uses = csr_array(city.usable[confined].astype(np.float32))
    _, group = connected_components(uses.T @ uses, directed=False)
    home_group = group[site[confined]]
    shortages = []
    for number in np.unique(group[crowded]):
        sites = np.flatnonzero(group == number)
        homes = confined[home_group == number]
        people = int(city.people[homes].sum() + city.counted[sites].sum())
        missing = people - int(city.capacity[sites].sum())
        if missing > 0:
            latitude, longitude = _middle(city, homes) if len(homes) else city.site_points[sites[0]].tolist()
            shortages.append(
                Shortage(
                    missing_places=missing,
                    people=people,
                    sites=tuple(sites.tolist()),
                    latitude=latitude,
                    longitude=longitude,
                )
            )
    return sorted(shortages, key=lambda shortage: -shortage.missing_places)


def least_worst_ratio(city: CityProblem, site: Indices) -> float:
    """No plan has a lower worst load ratio. `site` is as for `find_shortages`.

    The mean ratio of any set of sites, from the people who can use no other, is such a bound. The sites that
    overflow at one bound give the next. The search starts just under the plan's own worst ratio.
    """
    everywhere = np.ones(len(city.capacity), np.bool_)
    bound = max(_mean_ratio(city, everywhere), float((city.counted / city.capacity).max()))
    trial = 0.9 * float(((city.loads(site) + city.counted) / city.capacity).max())
    while True:
        trial = max(trial, bound)
        crowded = _crowded_sites(city, site, city.room(trial))
        found = _mean_ratio(city, crowded) if crowded.any() else 0.0
        if found > trial:
            bound = found
        elif trial == bound:
            return bound
        else:
            bound = max(bound, found)
            trial *= 0.8


def least_walk(city: CityProblem, room: Longs, prices: Floats | None = None) -> WalkBound:
    """The least person-distance at which no site is sent more people than `room`, which some plan must meet.

    The figure is that of the dual: at any prices, everyone's least walk plus price, less the price of all
    the room. So it holds whatever the flow did.

    Args:
        city: With at least one site.
        room: By site.
        prices: By site, a guess.
    """
    people = city.people[city.homes]
    prices = cheapest_flow(city.home_meters, people, room[:, None], prices).prices
    dual = people @ (city.home_meters + prices).min(axis=1) - prices @ room
    return WalkBound(max(float(dual) - _ROUNDING_METERS, 0.0), prices)


def _crowded_sites(city: CityProblem, site: Indices, room: Longs) -> Flags:
    """The sites from which the overflow cannot be passed on to any with room: one side of a minimum cut."""
    if (city.loads(site) <= room).all():
        return np.zeros(len(room), np.bool_)
    homes = city.homes
    moves = np.where(city.usable[homes], 1.0, np.inf)
    moves[np.arange(len(homes)), site[homes]] = 0.0
    return cheapest_flow(moves, city.people[homes], room[:, None]).prices > TIER_METERS / 2


def _confined_homes(city: CityProblem, sites: Flags) -> Longs:
    """The homes that may use none but these sites."""
    return city.homes[~(city.usable[city.homes] & ~sites).any(axis=1)]


def _mean_ratio(city: CityProblem, sites: Flags) -> float:
    people = city.people[_confined_homes(city, sites)].sum() + city.counted[sites].sum()
    return float(people / city.capacity[sites].sum())


def _middle(city: CityProblem, homes: Longs) -> list[float]:
    points = city.cells.stop_points[homes]
    meters = city.cells.plane.to_meters(points)
    centre = np.average(meters, axis=0, weights=city.people[homes])
    point: list[float] = points[np.hypot(*(meters - centre).T).argmin()].tolist()
    return point
