"""Fitting on some runs, and judging the fit on others."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.region.arrival.model import HIGH, LOW, TYPICAL, ArrivalModel, Estimate
from muster.region.calibration.fit import check_enough, fit_profile
from muster.region.calibration.predict import Predictions, predict
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Runs
from muster.region.profile import Profile

HELD_OUT_SHARE = 0.3
# Chances are judged against every one of these deadlines, so that all five bands have runs in them.
JUDGED_DEADLINE_SECONDS = (120, 180, 240, 300, 360, 420, 480)
CHANCE_BANDS = 5

_METERS_PER_MILE = 1609.344
_TOGETHER_SECONDS = 30.0


@dataclass(frozen=True)
class Score:
    """Of a prediction on runs that it has not seen. Only an interval has a width and shares."""

    median_absolute_error_seconds: float
    median_error_seconds: float  # above 0 where runs take longer than predicted
    early_share: float | None = None
    inside_share: float | None = None
    late_share: float | None = None
    mean_width_seconds: float | None = None
    run_count: int = 0


class ChanceBand(NamedTuple):
    """The promises whose stated chance lay in one fifth of the range from 0 to 1."""

    least_chance: float
    promise_count: int
    stated_chance: float  # their mean
    observed_share: float


class FirstIn(NamedTuple):
    """Of the calls to which several units were sent together, in how many the first was foreseen."""

    call_count: int
    foreseen_count: int


@dataclass(frozen=True)
class Calibration:
    """A fitted profile, with what it and the present profile say of the judged runs."""

    profile: Profile
    fitted_runs: Runs
    judged: Runs
    predicted: Predictions
    predicted_before: Predictions
    warnings: list[str]

    @property
    def model(self) -> ArrivalModel:
        assert self.profile.calibration is not None
        return self.profile.calibration

    def travel_scores(self, *, with_mistimed: bool = False) -> dict[str, Score]:
        """The errors of "fitted" and "before" are those of their intervals' middles."""
        seconds = self.judged.recorded_travel_seconds if with_mistimed else self.judged.travel_seconds
        scores = {
            "fitted": score(_by_middle(self.predicted.travel), seconds),
            "typical": score(self.predicted.travel[:, TYPICAL], seconds),
            "before": score(_by_middle(self.predicted_before.travel), seconds),
            "iso": score(iso_seconds(self.judged.road_meters), seconds),
        }
        return {name: found for name, found in scores.items() if found}

    def scores(self, time: str) -> dict[str, Score]:
        """Of the "fitted" profile and the one "before", for "turnout", "travel" or "arrival"."""
        seconds = getattr(self.judged, f"{time}_seconds")
        predictions = {"fitted": self.predicted, "before": self.predicted_before}
        scores = {name: score(getattr(predicted, time), seconds) for name, predicted in predictions.items()}
        return {name: found for name, found in scores.items() if found}

    def chance_bands(self, *, travel_alone: bool) -> list[ChanceBand]:
        """Stated chances against what happened. A band with no promises is left out."""
        estimates = self.predicted.travel if travel_alone else self.predicted.arrival
        seconds = self.judged.travel_seconds if travel_alone else self.judged.arrival_seconds
        known = ~np.isnan(seconds)
        promises = [
            (chance, observed <= deadline)
            for estimate, observed in zip(estimates[known].tolist(), seconds[known].tolist(), strict=True)
            for deadline in JUDGED_DEADLINE_SECONDS
            if (chance := self.model.chance(Estimate(*estimate), deadline, travel_alone=travel_alone))
        ]
        chances, on_time = np.array(promises).reshape(-1, 2).T
        bands = (chances * CHANCE_BANDS).astype(int)
        return [
            ChanceBand(
                least_chance=band / CHANCE_BANDS,
                promise_count=int((bands == band).sum()),
                stated_chance=float(chances[bands == band].mean()),
                observed_share=float(on_time[bands == band].mean()),
            )
            for band in np.unique(bands).tolist()
        ]


def calibrate(runs: Runs, router: RunRouter, judged: Runs | None = None) -> Calibration:
    """Fit on `runs` and judge on `judged`. With none given, the latest runs are held out from the fit."""
    check_enough(runs)
    if judged is None:
        usable = np.flatnonzero(runs.usable)
        split = int(usable[round(len(usable) * (1 - HELD_OUT_SHARE))])
        judged = runs.take(np.arange(split, len(runs)))
        runs = runs.take(np.arange(split))
    if not len(judged):
        raise InputError("no run in it has a start and a route.", "--judge")
    profile, warnings = fit_profile(runs, router)
    fitted_keys = {(run.dispatch_time, run.crew.unit_id, run.call.point) for run in runs.each}
    seen = sum((run.dispatch_time, run.crew.unit_id, run.call.point) in fitted_keys for run in judged.each)
    if seen > len(judged) / 100:
        warnings.append(f"{seen:,} of the judged runs were also fitted, so the figures flatter the fit.")
    return Calibration(
        profile=profile,
        fitted_runs=runs,
        judged=judged,
        predicted=predict(judged, profile, router),
        predicted_before=predict(judged, router.region.profile, router),
        warnings=warnings,
    )


def iso_seconds(meters: Floats) -> Floats:
    """Travel time by the Insurance Services Office's formula: 0.65 minutes, plus 1.7 for each mile."""
    return 60 * (0.65 + 1.7 * meters / _METERS_PER_MILE)


def score(predicted: Floats, seconds: Floats) -> Score | None:
    """Compare observed times with predicted ones; None if none was observed.

    Args:
        predicted: One time for each run, or rows of (low, typical, high).
        seconds: What was observed, or NaN.
    """
    known = ~np.isnan(seconds)
    if not known.any():
        return None
    predicted = predicted[known]
    seconds = seconds[known]
    errors = seconds - (predicted[:, TYPICAL] if predicted.ndim == 2 else predicted)
    point = Score(float(np.median(np.abs(errors))), float(np.median(errors)), run_count=len(errors))
    if predicted.ndim == 1:
        return point
    early = float((seconds < predicted[:, LOW]).mean())
    late = float((seconds > predicted[:, HIGH]).mean())
    return replace(
        point,
        early_share=early,
        inside_share=1 - early - late,
        late_share=late,
        mean_width_seconds=float((predicted[:, HIGH] - predicted[:, LOW]).mean()),
    )


def first_in(runs: Runs, predicted: Predictions) -> FirstIn:
    """How often the unit with the earliest typical arrival was first on scene.

    Units count as sent together if they were dispatched within 30 s of the call's first, and both arrived.
    """
    by_call: dict[str, list[int]] = {}
    for index in np.flatnonzero(~np.isnan(runs.arrival_seconds)).tolist():
        if call_id := runs.each[index].call_id:
            by_call.setdefault(call_id, []).append(index)
    dispatch_times = np.array([run.dispatch_time for run in runs.each])
    call_count = 0
    foreseen_count = 0
    for indices in by_call.values():
        sent = [
            index
            for index in indices
            if dispatch_times[index] <= dispatch_times[indices[0]] + _TOGETHER_SECONDS
        ]
        if len(sent) > 1:
            on_scene_times = dispatch_times[sent] + runs.arrival_seconds[sent]
            favourite = (dispatch_times[sent] + predicted.arrival[sent, TYPICAL]).argmin()
            call_count += 1
            foreseen_count += bool(on_scene_times[favourite] == on_scene_times.min())
    return FirstIn(call_count, foreseen_count)


def _by_middle(estimates: Floats) -> Floats:
    """The same intervals, each with its middle in place of its typical time."""
    low, _, high = estimates.T
    return np.column_stack((low, (low + high) / 2, high))
