"""The whole report: one file, with no script and nothing to fetch."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from html import escape
from importlib.resources import files
from pathlib import Path

from muster.base.atomic_files import replacing
from muster.region.calibration.judge import JUDGED_DEADLINE_SECONDS, Calibration, first_in
from muster.region.calibration.runs import Runs
from muster.region.model import Region
from muster.region.tables.times import DAY_SECONDS
from muster.render.calibration_report.drawings import chance_chart
from muster.render.calibration_report.markup import Cell, minutes, note, table
from muster.render.calibration_report.performance import performance
from muster.render.calibration_report.responses import Response, first_responses, ninetieth, on_time_share
from muster.state.run_cards import RunCards

_PROFILES = {"fitted": "learned from the runs", "before": "before this calibration"}


def save_report(calibration: Calibration, region: Region, cards: RunCards, path: Path) -> None:
    """Write the page. `cards` give the deadlines."""
    responses = first_responses([calibration.fitted_runs, calibration.judged], cards)
    title = escape(f"Response times: {region.name}")
    style = (files("muster.render.calibration_report") / "style.css").read_text("utf-8")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title><style>{style}</style></head><body><h1>{title}</h1>",
        note(
            f"Muster learned from {_described(calibration.fitted_runs)}, "
            f"and was tested on {_described(calibration.judged)}."
        ),
        *(note(warning, "warning") for warning in calibration.warnings),
        _headline(calibration, responses),
        *performance(responses, region),
        *_accuracy(calibration),
        *_chances(calibration),
        *_first_in(calibration),
        f"<footer>{escape(' '.join(['Made by muster calibrate.', *region.credits]))}</footer></body></html>\n",
    ]
    with replacing(path) as file:
        file.write("\n".join(parts).encode(errors="replace"))


def _described(runs: Runs) -> str:
    count = f"{runs.usable.sum():,} runs"
    times = [run.dispatch_time for run in runs.each if run.dispatch_time > DAY_SECONDS]
    if not times:
        return count
    first, last = (datetime.fromtimestamp(time, UTC) for time in (min(times), max(times)))
    return f"{count} from {first.day} {first:%B %Y} to {last.day} {last:%B %Y}"


def _headline(calibration: Calibration, responses: Sequence[Response]) -> str:
    figures = []
    if (share := on_time_share(responses)) is not None:
        figures.append((f"{share:.1%}", "of first units met their run card's deadline"))
    figures += [
        (minutes(seconds), f"{time} or less, on nine calls in ten")
        for time in ("turnout", "travel")
        if (seconds := ninetieth(responses, time)) is not None
    ]
    if score := calibration.scores("arrival").get("fitted") or calibration.scores("travel").get("fitted"):
        figures.append(
            (f"{score.inside_share:.0%}", "of tested runs fell within Muster's range, which aims at 80%")
        )
    boxes = [f"<div><strong>{figure}</strong>{escape(words)}</div>" for figure, words in figures]
    return f'<div class="figures">{"".join(boxes)}</div>'


def _accuracy(calibration: Calibration) -> Iterator[str]:
    rows = [
        [
            Cell(f"{time.capitalize()}, {_PROFILES[name]}"),
            Cell(f"{score.median_absolute_error_seconds:.0f} s"),
            Cell(f"{score.mean_width_seconds:.0f} s"),
            *(Cell(f"{share:.0%}") for share in (score.early_share, score.inside_share, score.late_share)),
        ]
        for time in ("arrival", "travel", "turnout")
        for name, score in calibration.scores(time).items()
    ]
    yield "<h2>How far Muster's times can be trusted</h2>"
    if not rows:
        yield note("None of the tested runs has a usable on-scene time.")
        return
    yield (
        "<p>From here on, only the tested runs count, with lights or without. Muster gives each a typical time, "
        "and a range that is meant to hold eight runs in ten.</p>"
    )
    yield table(["", "Half were out by under", "Width of the range", "Earlier", "Within it", "Later"], rows)


def _chances(calibration: Calibration) -> Iterator[str]:
    clocks = {
        "Deadlines on arrival": calibration.chance_bands(travel_alone=False),
        "Deadlines on travel alone": calibration.chance_bands(travel_alone=True),
    }
    if not any(clocks.values()):
        return
    yield "<h2>Promised against observed chances</h2>"
    yield (
        "<p>Where Muster states a 70% chance of being on time, seven such runs in ten should be, and the dots "
        f"should lie on the dashed line. Each run is tried against every deadline from "
        f"{minutes(JUDGED_DEADLINE_SECONDS[0])} to {minutes(JUDGED_DEADLINE_SECONDS[-1])}, a minute apart.</p>"
        '<div class="pair">'
    )
    for title, bands in clocks.items():
        rows = [
            [
                Cell(f"{band.stated_chance:.0%}"),
                Cell(f"{band.observed_share:.0%}"),
                Cell(f"{band.promise_count:,}"),
            ]
            for band in bands
        ]
        if rows:
            yield f"<div><h3>{title}</h3>{chance_chart(bands, title)}"
            yield table(["Chance stated", "On time", "Cases"], rows) + "</div>"
    yield "</div>"


def _first_in(calibration: Calibration) -> Iterator[str]:
    yield "<h2>Was the unit predicted to be first the first?</h2>"
    call_count, foreseen_count = first_in(calibration.judged, calibration.predicted)
    if not call_count:
        yield note(
            "This needs call numbers and dispatch times, and calls to which several units were sent together."
        )
        return
    before = first_in(calibration.judged, calibration.predicted_before)
    yield (
        f"<p>Two or more units were sent together to {call_count:,} calls, and arrived. The one with the earliest "
        f"typical arrival was first on scene at <strong>{foreseen_count / call_count:.0%}</strong> of them. "
        f"With the times from before this calibration, it was {before.foreseen_count / call_count:.0%}.</p>"
    )
