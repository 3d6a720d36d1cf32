"""Past runs, from a dispatch system's export."""

from bisect import bisect_right
from collections import Counter
from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError
from muster.network.geometry import segment_meters
from muster.region.arrival.terms import CLEARED_KNOT_SECONDS, Call, Cleared, Crew, Point
from muster.region.calibration.clock import local_hours, seconds_between
from muster.region.calibration.lights import LIGHTS, read_lights
from muster.region.calibration.routes import RunRouter
from muster.region.calibration.runs import Run, Runs
from muster.region.model import Region, Station
from muster.region.report import InputReport, counted
from muster.region.tables import values
from muster.region.tables.files import open_table
from muster.region.tables.input_file import InputFile
from muster.region.tables.positions import POSITION_FIELDS, locate, points_of
from muster.region.tables.table import Column, Field, Table, texts_of, unknowns
from muster.region.tables.times import DAY_SECONDS, read_seconds

_STAMP = "(unit|time)?({})(dttm|datetime|timestamp|time|at)?"
_DISPATCHED = Field("dispatched", _STAMP.format("dispatch(ed)?|assigned") + " 指令(時刻|日時)")
_EN_ROUTE = Field(
    "en_route",
    _STAMP.format("enroute|respond(ing|ed)|departed") + " response(dttm|timestamp) 出[動場](時刻|日時)",
)
_ON_SCENE = Field("on_scene", _STAMP.format("onscene|arriv(al|ed)") + " (現場到着|現着|到着)(時刻|日時)")
_CLEARED = Field("cleared", _STAMP.format("available|clear(ed)?|inservice") + " 引揚げ?(時刻|日時)")
_CALL = Field("call", "(call|incident|event)(number|no|id) (事案|災害)番号")
_CALL_TYPE = Field("call_type", "(call|dispatch)type nature(ofcall)? problem incidenttype (災害|事故)種別")
_UNIT = Field("unit", "unit(id)? callsign apparatus(id)? 車両名? 隊名")
_STATION = Field("station", "(start|home|from)station(id)? station(id)? 署所名?")
_START_LATITUDE = Field("start_latitude", "(start|origin|from|unit)lat(itude)? 出発地?緯度")
_START_LONGITUDE = Field("start_longitude", "(start|origin|from|unit)(lon|lng|long|longitude) 出発地?経度")
_FIELDS = (
    *(_EN_ROUTE, _ON_SCENE, _DISPATCHED, _CLEARED, _CALL, _CALL_TYPE, LIGHTS),
    *(_UNIT, _STATION, _START_LATITUDE, _START_LONGITUDE, *POSITION_FIELDS),
)
_IN_QUARTERS_METERS = 75.0


def read_runs(
    input_file: InputFile, router: RunRouter, *, like: InputReport | None = None
) -> tuple[Runs, InputReport]:
    """The runs that have a start and a route, whatever their outcome.

    Args:
        input_file: One row for each unit on each call.
        router: That of the region.
        like: The report on another export. If its times have the same headings, it settles what this file
            leaves in doubt: the order of day and month, the clock, and the meaning of priorities.
    """
    whole_file = open_table(replace(input_file, only={}), _FIELDS)
    table = replace(whole_file, input_file=input_file)
    table.apply_filters()
    if not len(table):
        raise table.error("no row passes --only.")
    locate(table)
    crews, starts = _crews(table, router.region)

    dispatched = table.column(_DISPATCHED)
    en_route = table.column(_EN_ROUTE) if dispatched else table.required(_EN_ROUTE)
    clock_column = dispatched or en_route
    assert clock_column is not None
    hints = like.choices if like and clock_column.title in like.columns.values() else {}
    times = _times(clock_column, hints)
    hours, weekends = local_hours(clock_column, times, router.region.time_zone, hints)
    dispatch_times = times if dispatched else unknowns(table)
    en_route_times = _times(en_route, hints) if en_route else unknowns(table)
    on_scene = table.column(_ON_SCENE) if like is not None else table.required(_ON_SCENE)
    on_scene_times = _times(on_scene, hints) if on_scene else unknowns(table)
    turnout = seconds_between(dispatch_times, en_route_times).tolist()
    travel = seconds_between(en_route_times, on_scene_times).tolist()
    arrival = seconds_between(dispatch_times, on_scene_times).tolist()

    lights = read_lights(table, hints)
    call_types = texts_of(_guessed(table, _CALL_TYPE), table)
    call_column = _guessed(table, _CALL)
    call_ids = call_column.codes() if call_column else [""] * len(table)
    last_calls = _last_calls(table, whole_file, dispatch_times)
    runs = [
        Run(
            row=table.row_numbers[row],
            call_id="" if values.is_blank(call_ids[row]) else call_ids[row],
            dispatch_time=float(times[row]),
            call=Call((latitude, longitude), hours[row], weekends[row], lights[row], call_types[row]),
            crew=crews[row]._replace(cleared=last_calls[row]),
            start=starts[row],
            turnout_seconds=turnout[row],
            travel_seconds=travel[row],
            arrival_seconds=arrival[row],
        )
        for row, (latitude, longitude) in enumerate(points_of(table).tolist())
    ]
    limit_meters = input_file.number("max_distance")
    return router.routed(runs, table.report, row_word=table.row_word, limit_meters=limit_meters), table.report


def _times(column: Column, hints: dict[str, str]) -> Floats:
    choices = column.table.report.choices
    try:
        return read_seconds(column)
    except InputError:
        if "date_order" in choices or "date_order" not in hints:
            raise
    choices["date_order"] = hints["date_order"]
    return read_seconds(column)


def _guessed(table: Table, wanted: Field) -> Column | None:
    """A column that the fit can do without. Of two that could be it, the first is taken."""
    if wanted.name not in table.input_file.columns:
        ranks = [
            (rank, index)
            for index, labels in enumerate(table.labels)
            for label in labels
            if (rank := wanted.rank(values.heading(label))) is not None
        ]
        return table.take(wanted.name, min(ranks)[1]) if ranks else None
    return table.column(wanted)


def _crews(table: Table, region: Region) -> tuple[list[Crew], list[Point]]:
    """Each run's crew and starting point. A row with no known start is set aside."""
    own_starts = np.full((len(table), 2), np.nan)
    if latitude := table.column(_START_LATITUDE):
        longitude = table.required(_START_LONGITUDE)
        own_starts = np.column_stack((latitude.numbers(small=True), longitude.numbers(small=True)))
        own_starts[(own_starts == 0).all(axis=1)] = np.nan
    by_id = {station.id: station for station in region.stations}
    stations = {values.folded(key): each for each in region.stations for key in (each.name, each.id)}
    units = {values.folded(unit.id): unit for unit in region.units}
    unit_column = table.column(_UNIT)
    station_column = table.column(_STATION)
    unit_codes = unit_column.codes() if unit_column else [""] * len(table)
    station_codes = station_column.codes() if station_column else [""] * len(table)

    crews = []
    starts = []
    known = []
    assumed = Counter[str]()
    for own_start, unit_code, station_code in zip(
        own_starts.tolist(), unit_codes, station_codes, strict=True
    ):
        unit = units.get(values.folded(unit_code))
        named = stations.get(values.folded(station_code))
        station = named or (by_id[unit.station_id] if unit else None)
        start = (own_start[0], own_start[1])
        has_start = not np.isnan(start).any()
        known.append(has_start or station is not None)
        if has_start:
            station = _station_at(start, region)
        elif station:
            assumed["their station" if named else "their unit's station"] += 1
        else:
            continue
        if station:
            start = (station.latitude, station.longitude)
        unit_id = unit.id if unit else ("" if values.is_blank(unit_code) else unit_code)
        crews.append(Crew(unit_id, station.id if station else "", start, on_road=station is None))
        starts.append(start)
    if not crews:
        raise table.error(
            "no run has a starting point. Name the columns start_latitude and start_longitude, "
            f"or a column of the region's units or stations, as in --column unit=NAME. {table.listing}"
        )
    table.keep(known, "no starting point, and neither its unit nor its station is in the region")
    for what, count in sorted(assumed.items()):
        table.report.assumptions.append(f"Taken to start from {what}: {counted(count, 'run')}.")
    return crews, starts


def _station_at(point: Point, region: Region) -> Station | None:
    for station in region.stations:
        is_near = abs(station.latitude - point[0]) < 0.001  # a quick test first: about 110 m
        ends = (point, (station.latitude, station.longitude))
        if is_near and segment_meters(np.array(ends))[0] <= _IN_QUARTERS_METERS:
            return station
    return None


def _last_calls(table: Table, whole_file: Table, dispatch_times: Floats) -> list[Cleared | None]:
    """For each run, the call that its unit had just cleared, if any. It may be one that --only leaves out.

    A call counts only if the unit was freed from it by the time of this dispatch, so a run's own never does.
    """
    columns = [table.column(_UNIT), table.column(_DISPATCHED), _guessed(table, _CLEARED)]
    unit, dispatched, cleared = columns
    if not (unit and dispatched and cleared):
        return [None] * len(table)
    unit_keys = [values.folded(code) for code in unit.codes()]
    wanted = {key for key in unit_keys if not values.is_blank(key)}
    history = replace(
        whole_file, report=InputReport("", table.report.file, choices=dict(table.report.choices))
    )
    history_unit = history.take(unit.name, unit.index)
    history.narrow([values.folded(code) in wanted for code in history_unit.codes()])
    if not len(history):
        return [None] * len(table)
    locate(history)
    try:
        freed_times = read_seconds(history.take(cleared.name, cleared.index))
        sent_times = read_seconds(history.take(dispatched.name, dispatched.index))
    except InputError as error:
        if not cleared.guessed:
            raise
        cleared.forget(f"{error}".rstrip("."))
        return [None] * len(table)

    freed_by_unit: dict[str, list[tuple[float, Point]]] = {key: [] for key in unit_keys}
    points = points_of(history).tolist()
    codes = history_unit.codes()
    for row in np.flatnonzero((freed_times > sent_times) & (sent_times > DAY_SECONDS)).tolist():
        latitude, longitude = points[row]
        freed_by_unit[values.folded(codes[row])].append((float(freed_times[row]), (latitude, longitude)))
    for freed in freed_by_unit.values():
        freed.sort()
    return [
        _last_call(freed_by_unit[key], time)
        for key, time in zip(unit_keys, dispatch_times.tolist(), strict=True)
    ]


def _last_call(freed: list[tuple[float, Point]], dispatch_time: float) -> Cleared | None:
    earlier = bisect_right(freed, dispatch_time, key=lambda each: each[0])
    if not earlier:
        return None
    freed_time, point = freed[earlier - 1]
    seconds_ago = dispatch_time - freed_time
    return Cleared(seconds_ago, point) if seconds_ago < CLEARED_KNOT_SECONDS[-1] else None
