"""A picture of the fit, on the runs that it has not seen."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.region.arrival.model import HIGH, LOW, TYPICAL
from muster.region.calibration.judge import Calibration, iso_seconds

_FITTED_COLOR = "#1b6ca8"
_ISO_COLOR = "#c8501e"
_RUNS_COLOR = "#333333"
_BANDS = 12


def save_plot(calibration: Calibration, path: Path) -> bool:
    """Draw the times and the errors side by side, in the format that the suffix of `path` names.

    Returns:
        False, with nothing drawn, if no judged run has an outcome.
    """
    runs = calibration.judged
    time = "arrival" if "fitted" in calibration.scores("arrival") else "travel"
    seconds = getattr(runs, f"{time}_seconds")
    known = ~np.isnan(seconds)
    if not known.any():
        return False
    fitted = getattr(calibration.predicted, time)[known]
    guesses = {
        "Fitted profile": fitted[:, TYPICAL],
        "Present profile": getattr(calibration.predicted_before, time)[known, TYPICAL],
    }
    if time == "travel":
        guesses["ISO formula"] = iso_seconds(runs.road_meters[known])

    figure = Figure(figsize=(11, 4.6), layout="constrained")
    times, errors = figure.subplots(1, 2, width_ratios=(3, 2))
    top_seconds = _draw_times(times, fitted, seconds[known], time)
    _draw_errors(errors, guesses, seconds[known], most_seconds=top_seconds / 2)
    for axes in (times, errors):
        axes.spines[["top", "right"]].set_visible(False)
    try:
        figure.savefig(path, dpi=110, format=path.suffix[1:].lower() or "png")
    except (OSError, ValueError) as error:
        raise InputError(f"the plot cannot be saved: {error}.", str(path)) from error
    return True


def _draw_times(axes: Axes, predicted: Floats, seconds: Floats, time: str) -> float:
    """Each run's time against its typical one, over the fitted interval. Returns the top of the time axis."""
    typical = predicted[:, TYPICAL]
    bands = np.array_split(np.argsort(typical), min(_BANDS, len(typical)))
    low, middle, high = np.array([predicted[band].mean(axis=0) for band in bands]).T
    axes.fill_between(
        middle, low, high, color=_FITTED_COLOR, alpha=0.2, linewidth=0, label="Mean 80% interval"
    )
    top = max(float(np.quantile(seconds, 0.98)), high.max()) * 1.1
    axes.plot((0, top), (0, top), color=_FITTED_COLOR, label="As predicted")
    shown = (seconds <= top) & (typical <= top)
    label = "A run" if shown.all() else f"A run ({(~shown).sum():,} lie off the chart)"
    axes.scatter(typical[shown], seconds[shown], s=6, color=_RUNS_COLOR, alpha=0.35, linewidth=0, label=label)
    axes.set(xlabel=f"Typical {time} (s)", ylabel=f"Observed {time} (s)", xlim=(0, top), ylim=(0, top))
    inside = ((predicted[:, LOW] <= seconds) & (seconds <= predicted[:, HIGH])).mean()
    axes.set_title(f"{inside:.0%} of {len(seconds):,} judged runs fall in their interval", loc="left")
    axes.legend(loc="lower right", fontsize="small")
    return float(top)


def _draw_errors(axes: Axes, guesses: dict[str, Floats], seconds: Floats, *, most_seconds: float) -> None:
    """For each way of naming a single time, the share of runs within each error."""
    for (name, guess), color in zip(guesses.items(), (_FITTED_COLOR, _RUNS_COLOR, _ISO_COLOR), strict=False):
        errors = np.abs(seconds - guess)
        axes.ecdf(errors, color=color, label=f"{name}: median {np.median(errors):.0f} s")
    axes.set(xlabel="Absolute error (s)", ylabel="Share of runs within it", xlim=(0, most_seconds))
    axes.set_title("Error of the typical time", loc="left")
    axes.legend(loc="lower right")
