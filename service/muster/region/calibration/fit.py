"""From past runs to a calibrated profile."""

from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.interval import Interval
from muster.region.arrival.model import (
    CHANCE_LEVELS,
    HIGH,
    LEAD,
    LOW,
    START,
    TURNOUT,
    TYPICAL,
    Effect,
    Estimate,
)
from muster.region.arrival.terms import Kind
from muster.region.calibration.design import Design, design_of
from muster.region.calibration.effects import fit_effects
from muster.region.calibration.predict import route_estimates
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Runs
from muster.region.calibration.speeds import fit_speeds
from muster.region.profile import Profile
from muster.region.timing import Timing

LEAST_RUNS = 100
_LEAST_RUNS_FOR_A_TIME = 50
_MOSTLY = 0.9
_LEAST_STORED_SECONDS = 0.5  # of an effect of a place
_PLACE_KINDS = (Kind.PLACE, Kind.APPROACH)


def check_enough(runs: Runs) -> None:
    """Refuse runs that are too few to learn from."""
    if (count := int(runs.usable.sum())) < LEAST_RUNS:
        raise InputError(
            f"only {count} runs are usable, and a fit needs {LEAST_RUNS}. Export a longer period."
        )


def fit_profile(runs: Runs, router: RunRouter) -> tuple[Profile, list[str]]:
    """The region's profile, calibrated afresh on these runs; and any warnings."""
    runs = runs.take(np.flatnonzero(runs.usable))
    roads = router.region.roads
    profile = replace(router.region.profile, calibration=None)
    south, _, north, _ = roads.bounds
    grid_latitude = round((south + north) / 2, 2)
    design = design_of(runs, grid_latitude)
    timing = Timing(profile)
    usual = np.array([timing.usual_parts(run.call.hour) for run in runs.each])
    usual[:, START] += design.weights @ design.default_starts
    usual[runs.on_road, TURNOUT] = 0.0
    usual[runs.on_road, LEAD] = 0.0

    warnings = []
    has_travel = _has_enough(runs.travel_seconds, runs)
    has_arrival = _has_enough(runs.arrival_seconds, runs)
    travel_seconds = runs.travel_seconds
    if not has_travel:
        travel_seconds = np.where(
            np.isnan(travel_seconds), runs.arrival_seconds - usual[:, TURNOUT, TYPICAL], travel_seconds
        )
        warnings.append(
            "Few runs say when the unit went en route. Turnout stays as it is, and travel is the rest of the "
            "arrival time, so no chance can be stated for a deadline on travel alone."
        )
    if not has_arrival:
        warnings.append(
            "Few runs say when the unit was dispatched. Turnout stays as it is, "
            "and no chance can be stated for a deadline on arrival."
        )
    profile, speed_warnings = fit_speeds(
        profile,
        roads,
        use=router.link_use(runs, profile),
        design=design,
        lights=runs.lights,
        seconds=np.where(runs.faster_than(profile.top_speed_kph), np.nan, travel_seconds),
    )
    warnings += speed_warnings

    effects = np.zeros((len(design.effects), 3, 3))
    route = route_estimates(runs, profile, router)
    travel = fit_effects(design, travel_seconds, expected=route + usual[:, START])
    effects[:, START] = travel.seconds + design.default_starts
    in_quarters = design.before_setting_off(runs.on_road)
    arrival_deviations: tuple[float, ...] = ()
    if has_arrival:
        # From quarters, arrival is fitted by itself, so that it gains none of the errors of the fit of travel.
        expected = np.where(runs.on_road[:, None], travel.unseen, route + usual[:, START] + usual[:, LEAD])
        arrival = fit_effects(in_quarters, runs.arrival_seconds, expected=expected)
        effects[:, LEAD] = arrival.seconds - travel.seconds * ~design.is_of(Kind.ON_ROAD)[:, None]
        arrival_deviations = _deviations(arrival.unseen, runs.arrival_seconds, route)
    if _has_enough(runs.turnout_seconds, runs):
        effects[:, TURNOUT] = fit_effects(
            in_quarters, runs.turnout_seconds, expected=usual[:, TURNOUT]
        ).seconds
    warnings += _lights_warnings(runs, travel_seconds - route[:, TYPICAL], profile)

    profile = _with_base_moved_in(profile, effects, design)
    assert profile.calibration is not None
    model = replace(
        profile.calibration,
        grid_latitude=grid_latitude,
        effects=_stored(effects, design),
        travel_deviations=_deviations(travel.unseen, travel_seconds, route) if has_travel else (),
        arrival_deviations=arrival_deviations,
    )
    return replace(profile, calibration=model), warnings


def _has_enough(seconds: Floats, runs: Runs) -> bool:
    """Whether enough runs record this time. Those from the road cannot stand in for those from quarters."""
    counted = seconds if runs.on_road.mean() > _MOSTLY else seconds[~runs.on_road]
    return int((~np.isnan(counted)).sum()) >= min(_LEAST_RUNS_FOR_A_TIME, len(counted) / 2)


def _deviations(unseen: Floats, seconds: Floats, route: Floats) -> tuple[float, ...]:
    """How the times of unseen runs fell about their estimates, at each of `CHANCE_LEVELS`."""
    known = ~np.isnan(seconds)
    estimates = route + np.sort(unseen - route, axis=1).clip(min=0)
    deviations = [
        Estimate(*estimate).deviation(observed)
        for estimate, observed in zip(estimates[known].tolist(), seconds[known].tolist(), strict=True)
    ]
    return tuple(np.quantile(deviations, CHANCE_LEVELS).round(3).tolist())


def _lights_warnings(runs: Runs, seconds: Floats, profile: Profile) -> list[str]:
    without = ~runs.lights & ~np.isnan(seconds)
    with_lights = runs.lights & ~np.isnan(seconds)
    if min(without.sum(), with_lights.sum()) < _LEAST_RUNS_FOR_A_TIME:
        return []
    if profile.no_lights_factor[0] > 1 or np.median(seconds[without]) >= np.median(seconds[with_lights]):
        return []
    return ["The runs taken to be without lights were the quicker. Check what the file's priorities mean."]


def _with_base_moved_in(profile: Profile, effects: Floats, design: Design) -> Profile:
    """The profile with a usual run's start and turnout as its own. `effects` loses what they gain."""
    base = effects[int(design.is_of(Kind.BASE).argmax())]
    turnouts = _moved([profile.turnout, profile.night_turnout or profile.turnout], base[TURNOUT])
    moved = replace(
        profile,
        start=_moved([profile.start], base[START])[0],
        turnout=turnouts[0],
        night_turnout=turnouts[1] if profile.night_turnout else None,
    )
    base -= Timing(moved).usual_parts(None) - Timing(profile).usual_parts(None)
    return moved


def _moved(intervals: list[Interval], effect: Floats) -> list[Interval]:
    """All moved alike, by as much of the effect as leaves each a valid interval."""
    low_change = max(effect[LOW], *(-each.min_seconds for each in intervals))
    high_change = max(effect[HIGH], *(low_change - each.width_seconds for each in intervals))
    return [Interval(*np.add(each, (low_change, high_change)).round(1).tolist()) for each in intervals]


def _stored(effects: Floats, design: Design) -> dict[Kind, dict[str, Effect]]:
    stored: dict[Kind, dict[str, Effect]] = {kind: {} for kind in Kind}
    for (kind, key), effect in sorted(zip(design.effects, effects.reshape(-1, 9).tolist(), strict=True)):
        if kind not in _PLACE_KINDS or max(map(abs, effect)) >= _LEAST_STORED_SECONDS:
            stored[kind][key] = tuple(round(seconds, 1) + 0.0 for seconds in effect)
    return {kind: table for kind, table in stored.items() if table}
