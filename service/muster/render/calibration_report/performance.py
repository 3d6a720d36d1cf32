"""The report's first half: what the department's runs took, against their deadlines."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from muster.region.model import Region
from muster.render.calibration_report.drawings import LEAST_CALLS_IN_A_SQUARE, MISS_COLORS, miss_map
from muster.render.calibration_report.markup import Cell, minutes, note, table
from muster.render.calibration_report.responses import Response, ninetieth, on_time_share

# Run cards set no limit on turnout. This is that of NFPA 1710 for fires.
TURNOUT_GOAL_SECONDS = 80
_ON_TIME_GOAL = 0.9
_FAR_SHORT_SHARE = 0.8
_FAR_OVER_SECONDS = 120
_LEAST_CALLS = 20
_BLOCK_HOURS = 4
_SHADES = ("", "missed", "far-missed")
_COLUMNS = ("Calls", "Turnout", "Travel", "Arrival", "On time")

_Key = TypeVar("_Key", bound=Hashable)


def performance(responses: Sequence[Response], region: Region) -> Iterator[str]:
    """The sections' HTML."""
    yield "<h2>Times against the deadlines</h2>"
    if not responses:
        yield note("No run was made with lights and siren, so there is nothing to compare with a deadline.")
        return
    yield (
        "<p>These count the first unit on scene at each call run with lights and siren. Each time is the "
        "90th percentile, in minutes and seconds: nine calls in ten took no longer.</p>"
    )
    yield note(
        f"Shaded: turnout over {minutes(TURNOUT_GOAL_SECONDS)}, which is NFPA 1710's goal for fires; or fewer than "
        f"nine calls in ten within their run card's first deadline. Darker: over "
        f"{minutes(_FAR_OVER_SECONDS)}, or fewer than eight in ten. Italic: under {_LEAST_CALLS} calls, too few to "
        "judge. Turnout runs from dispatch to en route, travel from then to on scene, and arrival is both."
    )
    yield "<h3>By run card</h3>"
    by_deadline = _grouped(responses, lambda response: response.deadline)
    yield table(
        ["Run card", "First deadline", *_COLUMNS],
        [
            [
                Cell(deadline.card.replace("_", " ").capitalize() or "Other calls"),
                Cell(f"{minutes(deadline.seconds)} {'travel' if deadline.travel_alone else 'arrival'}"),
                *_cells(group),
            ]
            for deadline, group in sorted(
                by_deadline.items(), key=lambda item: (not item[0].card, -len(item[1]))
            )
        ],
    )
    names = {station.id: station.name for station in region.stations}
    by_station = _grouped(responses, lambda response: response.station_id)
    stations = [
        (names.get(station_id, station_id) or "From the road", group)
        for station_id, group in sorted(by_station.items(), key=lambda item: (-len(item[1]), item[0]))
    ]
    yield "<h3>By station</h3>"
    yield table(["Station", *_COLUMNS], [[Cell(name), *_cells(group)] for name, group in stations])
    yield from _by_hour(responses, stations)
    yield from _map([response for response in responses if response.on_time is not None], region)


def _by_hour(responses: Sequence[Response], stations: list[tuple[str, list[Response]]]) -> Iterator[str]:
    by_hour = _grouped(responses, lambda response: _block(response, 1))
    yield '<h3>By hour</h3><div class="pair">'
    for first_hour in (0, 12):
        hours = range(first_hour, first_hour + 12)
        yield table(
            ["From", *_COLUMNS], [[Cell(f"{hour:02}:00"), *_cells(by_hour.get(hour, []))] for hour in hours]
        )
    yield "</div>"
    blocks = range(0, 24, _BLOCK_HOURS)
    headings = ["Station", *(f"{hour:02}:00 to {hour + _BLOCK_HOURS:02}:00" for hour in blocks)]
    busy = [(name, group) for name, group in stations if len(group) >= _LEAST_CALLS]
    for time in ("turnout", "travel"):
        if not busy or ninetieth(responses, time) is None:
            continue
        rows = []
        for name, group in busy:
            by_block = _grouped(group, lambda response: _block(response, _BLOCK_HOURS))
            rows.append([Cell(name), *(_time_cell(by_block.get(hour, []), time) for hour in blocks)])
        yield f"<h3>{time.capitalize()}, by station and hour</h3>"
        yield table(headings, rows)


def _map(responses: Sequence[Response], region: Region) -> Iterator[str]:
    yield "<h2>Where deadlines are missed</h2>"
    if not responses:
        yield note("The runs do not record the time that the run cards' deadlines measure.")
        return
    drawing, side_meters = miss_map(responses, region)
    key = []
    previous = 0.0
    for share, color in MISS_COLORS:
        words = f"{previous:.0%} to {share:.0%}" if previous else f"Up to {share:.0%} missed"
        key.append(f'<span><i style="background:{color}"></i>{words}</span>')
        previous = share
    yield f'<p class="key note">{"".join(key)}<span>▲ Station</span></p>{drawing}'
    yield note(
        f"North is up, and each square is {side_meters:,} m across. A red dot marks a miss in a square with under "
        f"{LEAST_CALLS_IN_A_SQUARE} calls."
    )


def _block(response: Response, hours: int) -> int | None:
    return None if response.hour is None else int(response.hour // hours) * hours


def _grouped(responses: Sequence[Response], key: Callable[[Response], _Key]) -> dict[_Key, list[Response]]:
    groups: dict[_Key, list[Response]] = {}
    for response in responses:
        groups.setdefault(key(response), []).append(response)
    return groups


def _cells(group: Sequence[Response]) -> list[Cell]:
    share = on_time_share(group)
    return [
        Cell(f"{len(group):,}"),
        *(_time_cell(group, time) for time in ("turnout", "travel", "arrival")),
        Cell("–" if share is None else f"{share:.1%}", _style(group, _share_shade(group))),
    ]


def _time_cell(group: Sequence[Response], time: str) -> Cell:
    seconds = ninetieth(group, time)
    if seconds is None:
        return Cell("–", "few")
    if time == "turnout":
        shade = _SHADES[(seconds > TURNOUT_GOAL_SECONDS) + (seconds > _FAR_OVER_SECONDS)]
    else:
        shade = _share_shade([each for each in group if each.deadline.travel_alone == (time == "travel")])
    return Cell(minutes(seconds), _style(group, shade))


def _share_shade(group: Sequence[Response]) -> str:
    share = on_time_share(group)
    return "" if share is None else _SHADES[(share < _ON_TIME_GOAL) + (share < _FAR_SHORT_SHARE)]


def _style(group: Sequence[Response], shade: str) -> str:
    return "few" if len(group) < _LEAST_CALLS else shade
