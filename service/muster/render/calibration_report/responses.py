"""The first unit at each emergency, beside the deadline that it had."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from muster.region.arrival.call_types import same_type
from muster.region.arrival.terms import Point
from muster.region.calibration.runs import Runs
from muster.state.run_cards import RunCards
from muster_client.v1.recommendation_pb2 import DEADLINE_CLOCK_TRAVEL


class Deadline(NamedTuple):
    card: str  # empty for a type of call that has no run card
    seconds: float
    travel_alone: bool


class Response(NamedTuple):
    """Each time is NaN where it is not known."""

    station_id: str
    hour: float | None
    point: Point
    turnout_seconds: float
    travel_seconds: float
    arrival_seconds: float
    deadline: Deadline

    @property
    def on_time(self) -> bool | None:
        """None if the time that its deadline measures is not known."""
        seconds = self.travel_seconds if self.deadline.travel_alone else self.arrival_seconds
        return None if math.isnan(seconds) else seconds <= self.deadline.seconds


def first_responses(all_runs: Sequence[Runs], cards: RunCards) -> list[Response]:
    """For each call run with lights, its first unit on scene. A run with no call number is a call by itself."""

    @cache
    def deadline_of(call_type: str) -> Deadline:
        card = cards.cards.get(same_type(call_type, cards.cards) or "")
        needs = card.alarms[0].needs if card else []
        seconds = [need.deadline_seconds for need in needs if need.HasField("deadline_seconds")]
        if card and seconds:
            return Deadline(card.incident_type, min(seconds), card.clock == DEADLINE_CLOCK_TRAVEL)
        return Deadline("", cards.coverage_seconds, travel_alone=True)

    first: dict[object, tuple[float, Response]] = {}
    for runs in all_runs:
        for index in np.flatnonzero(runs.usable & runs.lights).tolist():
            run = runs.each[index]
            response = Response(
                station_id=run.crew.station_id,
                hour=run.call.hour,
                point=run.call.point,
                turnout_seconds=float(runs.turnout_seconds[index]),
                travel_seconds=float(runs.travel_seconds[index]),
                arrival_seconds=float(runs.arrival_seconds[index]),
                deadline=deadline_of(run.call.call_type),
            )
            on_scene_time = run.dispatch_time + float(
                np.fmax(response.arrival_seconds, response.travel_seconds)
            )
            # A call number may come round again in another year, but not at the same place.
            call = (run.call_id or (run.dispatch_time, run.crew.unit_id), run.call.point)
            if call not in first or on_scene_time < first[call][0]:
                first[call] = (on_scene_time, response)
    return [response for _, response in first.values()]


def ninetieth(responses: Sequence[Response], time: str) -> float | None:
    """The least "turnout", "travel" or "arrival" time that nine in ten did not exceed; None if none is known."""
    seconds = np.array([getattr(response, f"{time}_seconds") for response in responses])
    seconds = seconds[~np.isnan(seconds)]
    return float(np.quantile(seconds, 0.9, method="inverted_cdf")) if len(seconds) else None


def on_time_share(responses: Sequence[Response]) -> float | None:
    """None if no response can be compared with its deadline."""
    outcomes = [response.on_time for response in responses if response.on_time is not None]
    return sum(outcomes) / len(outcomes) if outcomes else None
