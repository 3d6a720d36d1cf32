"""What `muster calibrate` prints."""

from dataclasses import asdict

import numpy as np

from muster.base.arrays import Flags
from muster.cli.output import print_table, say
from muster.network.roads import DRIVE, Roads
from muster.region.calibration.judge import Calibration, Score, first_in
from muster.region.model import Region
from muster.region.profile import Profile

_PROFILES = {"fitted": "Fitted profile", "before": "Present profile"}


def figures(result: Calibration) -> dict[str, object]:
    """The result as JSON values. `scores` are those of travel."""
    low, typical, high = result.predicted.travel.T
    turnout = result.scores("turnout").get("fitted")
    return {
        "fitted_runs": result.model.run_count,
        "held_out_runs": int(result.judged.usable.sum()),
        "typical_share": float(np.median((typical - low) / np.maximum(high - low, 1e-6))),
        "start_seconds": result.profile.start,
        "turnout_seconds": result.profile.turnout,
        "arrival_scores": _as_json(result.scores("arrival")),
        "scores": _as_json(result.travel_scores()),
        "scores_with_mistimed": _as_json(result.travel_scores(with_mistimed=True)),
        "turnout_score": asdict(turnout) if turnout else None,
        "arrival_chances": [band._asdict() for band in result.chance_bands(travel_alone=False)],
        "travel_chances": [band._asdict() for band in result.chance_bands(travel_alone=True)],
        "first_in": first_in(result.judged, result.predicted)._asdict(),
        "warnings": result.warnings,
    }


def show(result: Calibration, region: Region, *, held_out: bool) -> None:
    """Print the fit and how it was judged. `held_out` says that the judged runs are the last of the same file."""
    say()
    classes = _main_classes(region.roads)
    speed_headings = [f"{name.capitalize()} (km/h)" for name in classes]
    print_table(
        ["", "Start (s)", *speed_headings, "Turnout by day (s)"],
        [
            _profile_row(_PROFILES["before"], region.profile, region.roads, classes),
            _profile_row(_PROFILES["fitted"], result.profile, region.roads, classes),
        ],
        title=f"Fitted on {'the first ' if held_out else ''}{result.model.run_count:,} runs",
    )
    rows = [
        _score_row(time.capitalize(), _PROFILES[name], score)
        for time in ("arrival", "travel", "turnout")
        for name, score in result.scores(time).items()
    ]
    if iso := result.travel_scores().get("iso"):
        rows.append(_score_row("Travel", "ISO formula", iso))
    if rows:
        print_table(
            ["", "", "Median absolute error", "Median error", "Mean width", "Early", "Inside", "Late"],
            rows,
            title=f"Judged on {'the last ' if held_out else ''}{result.judged.usable.sum():,} runs",
        )
        say("The error is that of the typical time. About 80% of runs should fall inside the interval.")
    bands = [
        [clock, f"{band.promise_count:,}", f"{band.stated_chance:.0%}", f"{band.observed_share:.0%}"]
        for clock, travel_alone in (("Arrival", False), ("Travel", True))
        for band in result.chance_bands(travel_alone=travel_alone)
    ]
    if bands:
        say()
        print_table(["", "Cases", "Stated", "Observed"], bands, title="The chance of being on time")
    for warning in result.warnings:
        say(warning, style="yellow")


def _as_json(scores: dict[str, Score]) -> dict[str, object]:
    return {name: asdict(score) for name, score in scores.items()}


def _main_classes(roads: Roads) -> dict[str, Flags]:
    """The links of each of the three classes with the most length to drive."""
    driven = (roads.flags & DRIVE > 0) & (roads.length_meters > 0)
    meters = np.bincount(roads.class_index, roads.length_meters * driven)
    longest = [index for index in np.argsort(-meters)[:3].tolist() if meters[index]]
    return {roads.classes[index]: driven & (roads.class_index == index) for index in longest}


def _profile_row(name: str, profile: Profile, roads: Roads, classes: dict[str, Flags]) -> list[str]:
    link_seconds = profile.link_seconds(roads)
    speeds = []
    for links in classes.values():
        high, low = roads.length_meters[links].sum() * 3.6 / link_seconds[links].sum(axis=0)
        speeds.append(_range((low, high)))
    return [name, _range(profile.start), *speeds, _range(profile.turnout)]


def _range(pair: tuple[float, float]) -> str:
    return f"{pair[0]:.0f} to {pair[1]:.0f}"


def _score_row(time: str, name: str, score: Score) -> list[str]:
    shares = (score.early_share, score.inside_share, score.late_share)
    return [
        time,
        name,
        f"{score.median_absolute_error_seconds:.1f} s",
        f"{score.median_error_seconds:+.1f} s",
        "" if score.mean_width_seconds is None else f"{score.mean_width_seconds:.0f} s",
        *("" if share is None else f"{share:.1%}" for share in shares),
    ]
