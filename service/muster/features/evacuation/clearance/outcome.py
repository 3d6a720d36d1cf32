"""What happens when everyone follows one set of routes."""

import numpy as np

from muster.base.arrays import Flags, Floats, Longs
from muster.engines.clearance.problem import Clearance, ClearanceProblem, Exposure
from muster.engines.clearance.solve import solve
from muster.features.evacuation.clearance.playback import add_frames
from muster.features.evacuation.clearance.situation import ClearanceSituation
from muster.network.safe_walks import Walks
from muster.network.walkways import Walkways
from muster.network.widths import widths_meters
from muster_client.v1 import clearance_pb2 as pb
from muster_client.v1.common_pb2 import LatLng

MAX_JAMS = 20
MAX_OVERTAKEN_GROUPS = 200
_MAX_CURVE_STEPS = 240
_CURVE_STEP_SECONDS = 30
# A link is a jam if it costs those who pass it this much on average.
_JAM_SECONDS = 5.0


def outcome_of(
    situation: ClearanceSituation,
    walks: Walks,
    request: pb.SimulateClearanceRequest,
    *,
    staying: Flags,
    framed: bool = False,
) -> pb.ClearanceOutcome:
    """Simulate the walks.

    Args:
        situation: The homes, the shelters and the hazards.
        walks: One from each home.
        request: Says how wide the streets are.
        staying: By home, whether its people do not set out.
        framed: Also give the frames.
    """
    cut_off = walks.shelter < 0
    walking = np.flatnonzero(~cut_off & ~staying)
    problem = _problem(situation, walks, walking, request)
    clearance = solve(problem)
    home = walking[clearance.group]
    people = clearance.people
    safe = clearance.overtaken_seconds == np.inf

    home_seconds = situation.forecast.at(situation.home_points)
    trapped = np.flatnonzero(cut_off & (home_seconds < np.inf))
    lost_people = np.append(people[~safe], situation.people[trapped])
    lost_seconds = np.append(clearance.overtaken_seconds[~safe], home_seconds[trapped])
    walkers = people.sum() or 1.0
    outcome = pb.ClearanceOutcome(
        overtaken_people=_tidy(lost_people.sum()),
        sheltered_people=_tidy(people[safe].sum()),
        staying_people=_tidy(situation.people[(cut_off | staying) & (home_seconds == np.inf)].sum()),
        cut_off_people=_tidy(situation.people[cut_off].sum()),
        clearance_seconds=_tidy(clearance.finish_seconds.max(initial=0)),
        mean_walk_meters=_tidy((people * walks.meters[home]).sum() / walkers),
        mean_queue_seconds=_tidy((people * clearance.queue_seconds).sum() / walkers),
    )

    end = max(outcome.clearance_seconds, lost_seconds.max(initial=0))
    step = _CURVE_STEP_SECONDS * max(1, np.ceil(end / _CURVE_STEP_SECONDS / _MAX_CURVE_STEPS))
    for seconds in np.arange(np.ceil((end + 0.001) / step) + 1) * step:
        outcome.arrivals.add(
            seconds=seconds,
            sheltered_people=_tidy(people[safe & (clearance.finish_seconds <= seconds)].sum()),
            overtaken_people=_tidy(lost_people[lost_seconds <= seconds].sum()),
        )
    if framed:
        add_frames(outcome, walks.walkways, problem, clearance)
    arrived = np.bincount(walks.shelter[home], people * safe, len(situation.shelters))
    for row in np.unique(walks.shelter[home]).tolist():
        shelter = situation.shelters[row]
        outcome.shelters.add(
            shelter_id=shelter.id,
            display_name=shelter.name,
            people=_tidy(arrived[row]),
            capacity=shelter.capacity,
            capacity_assumed=shelter.capacity_assumed,
        )
    _add_jams(outcome, situation, walks.walkways, problem, clearance)
    lost_arcs = np.append(clearance.overtaken_arc[~safe], walks.walkways.origin_arc[trapped])
    _add_overtaken(
        outcome,
        situation,
        link=_link_of_edges(situation, walks.walkways)[lost_arcs // 2],
        points=walks.walkways.points_on(
            lost_arcs, np.pad(clearance.overtaken_meters[~safe], (0, len(trapped)))
        ),
        people=lost_people,
        seconds=lost_seconds,
    )
    return outcome


def _problem(
    situation: ClearanceSituation, walks: Walks, homes: Longs, request: pb.SimulateClearanceRequest
) -> ClearanceProblem:
    walkways = walks.walkways
    width = np.full(len(walkways.meters), np.inf)
    if not request.no_queues:
        streets = walkways.streets.roads
        width[: streets.link_count] = np.minimum(widths_meters(streets), request.max_width_meters or np.inf)
    edge, start, end, seconds = walkways.pieces
    arc = np.append(2 * edge, 2 * edge + 1)
    starts = np.append(start, (walkways.meters[edge] - end).round(6))
    ends = np.append(end, walkways.meters[edge] - start)
    order = np.lexsort((starts, arc))
    routes = [walks.arcs[home] for home in homes.tolist()]
    return ClearanceProblem(
        arc_meters=walkways.meters.repeat(2),
        arc_width_meters=width.repeat(2),
        exposure=Exposure(
            first=np.searchsorted(arc[order], np.arange(2 * len(width) + 1)),
            start_meters=starts[order],
            end_meters=ends[order],
            seconds=np.tile(seconds, 2)[order],
        ),
        people=situation.people[homes],
        route_start=np.cumsum([0, *map(len, routes)]),
        route_arcs=np.concatenate([np.empty(0, np.int64), *routes]),
        meters_per_second=situation.forecast.meters_per_second,
        leave_seconds=situation.forecast.leave_seconds,
    )


def _link_of_edges(situation: ClearanceSituation, walkways: Walkways) -> Longs:
    """By edge, the region's link that it is part of, or leads to or from."""
    return np.concatenate(
        (walkways.streets.parent, situation.home_places.link, situation.shelter_places.link)
    )


def _add_jams(
    outcome: pb.ClearanceOutcome,
    situation: ClearanceSituation,
    walkways: Walkways,
    problem: ClearanceProblem,
    clearance: Clearance,
) -> None:
    roads = situation.roads
    lost = clearance.lost_person_seconds[: 2 * len(walkways.streets.parent)]
    link_of_arc = walkways.streets.parent.repeat(2)
    passing = np.bincount(problem.route_arcs, problem.people.repeat(np.diff(problem.route_start)), len(lost))
    lost_by_link = np.bincount(link_of_arc, lost, roads.link_count)
    people_by_link = np.zeros(roads.link_count)
    np.maximum.at(people_by_link, link_of_arc, passing[: len(lost)])
    jammed = np.flatnonzero(lost_by_link > _JAM_SECONDS * people_by_link)
    for link in jammed[np.argsort(-lost_by_link[jammed], kind="stable")][:MAX_JAMS].tolist():
        worst = np.array([np.argmax(lost * (link_of_arc == link))])
        latitude, longitude = walkways.points_on(worst, np.zeros(1))[0]
        outcome.jams.add(
            link_id=roads.link_id(link),
            street_name=roads.name(link),
            location=LatLng(latitude=latitude, longitude=longitude),
            people=_tidy(people_by_link[link]),
            lost_person_seconds=_tidy(lost_by_link[link]),
            width_meters=problem.arc_width_meters[worst[0]],
            width_assumed=not roads.width_meters[link] > 0,
        )


def _add_overtaken(
    outcome: pb.ClearanceOutcome,
    situation: ClearanceSituation,
    *,
    link: Longs,
    points: Floats,
    people: Floats,
    seconds: Floats,
) -> None:
    """The arrays are by party."""
    links, group = np.unique(link, return_inverse=True)
    totals = np.bincount(group, people)
    for row in np.argsort(-totals, kind="stable")[:MAX_OVERTAKEN_GROUPS].tolist():
        own = group == row
        centre = np.average(points[own], axis=0, weights=people[own])
        latitude, longitude = points[own][np.hypot(*(points[own] - centre).T).argmin()]
        has_road = links[row] >= 0
        outcome.overtaken.add(
            link_id=situation.roads.link_id(links[row]) if has_road else "",
            street_name=situation.roads.name(links[row]) if has_road else "",
            location=LatLng(latitude=latitude, longitude=longitude),
            people=_tidy(totals[row]),
            first_seconds=_tidy(seconds[own].min()),
            last_seconds=_tidy(seconds[own].max()),
        )


def _tidy(value: float) -> float:
    return round(float(value), 3)
