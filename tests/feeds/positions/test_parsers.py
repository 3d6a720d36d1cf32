import json
from collections import Counter
from datetime import datetime
from random import Random
from urllib.parse import parse_qsl

import pytest

from muster.feeds.positions import nmea, osmand, sentences, taip
from muster.feeds.positions.reports import UnusableError
from tests.feeds.positions import messages


def moment(text):
    return datetime.fromisoformat(text + "Z").timestamp()


NOW = moment("2026-03-01T12:00:00")
MPH = 1609.344 / 3600
KNOT = 1852 / 3600


def read(protocol, text, now=NOW):
    """The report as a tuple, the id that the sentence gives, or why there is neither."""
    try:
        if protocol == "osmand":
            is_query = text.startswith("/?")
            query = dict(parse_qsl(text[2:])) if is_query else {}
            found = osmand.parse(query, b"" if is_query else text.encode(), now)
        else:
            (sentence,) = sentences.split(text.encode())
            found = {"taip": taip, "nmea": nmea}[protocol].parse(sentence, now)
    except UnusableError as error:
        return error.outcome.value
    return found if isinstance(found, str) else tuple(found[:6])


def about(expected):
    return pytest.approx(expected, abs=1e-6)


def test_random_places_and_times_come_back_from_every_sentence():
    random = Random(0)
    for _ in range(300):
        point = round(random.uniform(-89, 89), 5), round(random.uniform(-179, 179), 5)
        now = NOW + random.randrange(86_400)
        at = now - random.randrange(40_000)  # often across midnight
        speed = random.randrange(100)
        heading = random.randrange(360)
        pv = messages.taip("E1", point, at, mph=speed, heading=heading)
        rmc = messages.rmc(point, at, knots=speed, heading=heading)
        assert read("taip", pv, now) == about(("E1", *point, at, speed * MPH, heading))
        assert read("nmea", f"E1,{rmc}", now) == about(("E1", *point, at, speed * KNOT, heading))
        assert read("nmea", messages.gga(point, at), now) == about(("", *point, at, None, None))


@pytest.mark.parametrize(
    ("protocol", "text", "expected"),
    [
        ("taip", ">RCP43200+345115-040495512;ID=7<", ("7", 34.5115, -40.4955, NOW, None, None)),
        (
            "taip",
            f">RLN43199500+345115000-0404955000+000012340255-0003091501{'0' * 14}32;ID=7<",
            ("7", 34.5115, -40.4955, NOW - 0.5, 25.5 * MPH, 91.5),
        ),
        (
            "taip",
            ">REV002408043200+3451150-0404955001009012;SV=8;ID=7<",
            ("7", 34.5115, -40.4955, NOW, 10 * MPH, 90),
        ),
        ("taip", ">RPV43200+3451150-0404955001009090;ID=7<", "no_fix"),
        ("taip", ">RPV43200+3451150-0404955001009010;ID=7<", "no_fix"),
        ("taip", ">RPV43200+0000000+0000000000000012;ID=7<", "no_fix"),
        ("taip", ">RPV43200+3451150-0404955001009012;ID=7;*00<", "bad_checksum"),
        ("taip", ">RPV43200+3451150-040495500100901;ID=7<", "unreadable"),
        ("taip", ">RPV93200+3451150-0404955001009012;ID=7<", "unreadable"),
        ("taip", ">RPV43200+9451150-0404955001009012;ID=7<", "unreadable"),
        ("taip", ">RAL43200+00230+00012;ID=7<", "other_sentence"),
        ("nmea", "$GNGLL,3430.00,S,04030.00,W,120000,A,A", ("", -34.5, -40.5, NOW, None, None)),
        # 16 July 2006 is 1,024 weeks before.
        ("nmea", "$GPRMC,120000,A,3430.00,N,04030.00,E,,,160706,,", ("", 34.5, 40.5, NOW, None, None)),
        ("nmea", "$GPRMC,,V,,,,,,,,,,N", "no_fix"),
        ("nmea", "$GPRMC,120000,A,3430.00,N,04030.00,E,,,010326,,,S", "no_fix"),
        ("nmea", "$GPGGA,120000,3430.00,N,04030.00,E,0,00,,,M,,M,,", "no_fix"),
        ("nmea", "$GPRMC,120000,A,3470.00,N,04030.00,E,,,010326,,", "unreadable"),
        ("nmea", "$GPRMC,120000,A,3430.00,N,04030.00,E,,,310226,,", "unreadable"),
        ("nmea", "$GPRMC,120000,A,3430.00,N,04030.00,E,,,010326,,*00", "bad_checksum"),
        ("nmea", "$PGRMC,120000,A,3430.00,N,04030.00,E,,,010326,,", "other_sentence"),
        ("nmea", messages.nmea("PCPTI,Engine 1,120000,120000"), "Engine 1"),
        ("osmand", "/?id=7&lat=1&lon=2&speed=10&bearing=90", ("7", 1, 2, NOW, 10 * KNOT, 90)),
        ("osmand", "/?id=7&lat=1&lon=2&timestamp=2026-03-01T21:00:00+09:00", ("7", 1, 2, NOW, None, None)),
        (
            "osmand",
            f"/?id=7&lat=1&lon=2&timestamp={NOW * 1000:.0f}&speed={{5}}",
            ("7", 1, 2, NOW, None, None),
        ),
        ("osmand", "id=7&location=1,2", ("7", 1, 2, NOW, None, None)),
        ("osmand", "/?id=7&lat=1&lon=2&valid=false", "no_fix"),
        ("osmand", "/?id=7&lat=1&lon=2&accuracy=1500", "no_fix"),
        ("osmand", "/?id=7&lat=nan&lon=2", "unreadable"),
        ("osmand", "/?id=7&lat=1&lon=2&timestamp=soon", "unreadable"),
        ("osmand", "[" * 60_000, "unreadable"),
    ],
    ids=lambda value: str(value)[:50],
)
def test_a_message_gives_its_position_or_the_reason_why_not(protocol, text, expected):
    assert read(protocol, text) == about(expected)


def test_the_app_gives_metres_a_second_and_traccar_knots():
    def from_app(speed, heading):
        coordinates = {"latitude": 1, "longitude": 2, "speed": speed, "heading": heading}
        location = {"timestamp": "2026-03-01T11:59:59.500Z", "coords": coordinates}
        return read("osmand", json.dumps({"location": location, "device_id": "7"}))

    def from_traccar(**more):
        position = {"latitude": 1, "longitude": 2, "speed": 10, "course": 90, "deviceId": 3} | more
        position |= {
            "fixTime": "2026-03-01T11:59:00.000+00:00",
            "serverTime": "2026-03-01T12:00:00.000+00:00",
        }
        return read("osmand", json.dumps({"position": position, "device": {"id": 3, "uniqueId": "7"}}))

    assert from_app(10, 90) == ("7", 1, 2, NOW - 0.5, 10, 90)
    assert from_app(-1, -1) == ("7", 1, 2, NOW - 0.5, None, None)
    assert from_traccar(valid=True) == about(("7", 1, 2, NOW - 60, 10 * KNOT, 90))
    assert from_traccar(valid=False) == from_traccar(outdated=True) == "no_fix"


MIDNIGHT = NOW - 43_200
# By line of each file, what it says. All other lines are in `counts`, below.
REAL = {
    "taip": {
        2: ("3168", 33.7885218, -85.7685155, MIDNIGHT + 19500, 0, 0),
        11: ("3580", 29.7185103, -95.575599, MIDNIGHT + 25601, 0, 0),
        14: ("0017", 34.77708, -92.34531, MIDNIGHT + 3874, 0, 292),
        16: ("0017", 34.7771, -92.3453, MIDNIGHT + 3874, None, None),
        17: ("0017", 34.7770828, -92.3453071, MIDNIGHT + 3874, 0, 292.3),
        18: ("5102", 41.97412, -75.28579, MIDNIGHT + 46640, 0, 158),
        19: ("5102", 41.9741, -75.2858, MIDNIGHT + 46640, None, None),
        20: ("357042063052352", 3.07178, 101.61449, moment("2017-07-16T01:06:05"), 0, 315),
        21: ("357042063052352", 3.07185, 101.61444, moment("2017-07-16T00:06:09"), 0, 0),
        22: ("356612022463055", 11.70957, -70.18802, moment("2017-03-28T10:16:57"), 0, 0),
        26: ("356612026322000", 3.07152, 101.61437, moment("2016-04-06T14:32:59"), 0, 0),
        30: ("Test", 35.70173, 139.77427, moment("2010-12-22T15:15:41"), 32 * MPH, 32),
        31: ("Test", 25.78391, -80.29452, moment("2010-09-02T17:29:42"), 12 * MPH, 285),
        32: ("356612021059680", 33.59479, -7.5299, moment("2013-09-02T14:46:55"), 10 * MPH, 313),
        33: ("1005", 45.55512, -73.5478, MIDNIGHT + 2138, 0, 0),
        34: ("9999", 45.38405, -73.95189, MIDNIGHT + 19105, 0, 0),
    },
    "nmea": {
        1: "6Q5161694402B133",
        2: ("", 46.8419275, 12.7684327, moment("2023-11-09T16:44:14.9"), 0.018 * KNOT, None),
        3: ("", 46.8419275, 12.7684327, moment("2026-03-01T16:44:14.9"), None, None),
        4: ("", 46.8419275, 12.7684327, moment("2026-03-01T16:44:14.9"), None, None),
        5: "0x0103846677F21422",
        6: ("660420156A0066AA", 1.320203, 103.9166824, moment("2019-01-23T12:28:06"), 0, None),
        7: ("", 53.91719, 10.7354517, moment("2026-03-01T08:23:50"), None, None),
        8: ("", 53.91719, 10.7354517, moment("2018-05-08T08:23:50"), 26.2 * KNOT, 184.27),
        11: ("", -25.2842417, -57.65298, moment("1996-11-01T16:12:23"), 0, 0),
        12: ("4711/022789000688081", 53.1427208, 10.485475, moment("2016-03-29T13:33:43"), 0, 0),
        14: "ID123456ABC",
        15: "359853000144328",
        16: "CradlePoint Test",
        17: ("", 48.4683333, 13.892, moment("2015-09-18T01:20:06"), 0, 0),
        18: ("", 60.0088867, 30.3419867, moment("2011-11-09T09:49:07"), 1.17 * KNOT, 60.26),
        19: ("", 60.0090533, 30.34158, moment("2011-11-09T11:55:28"), None, None),
        20: ("", 37.2873346, -6.0507831, moment("2013-03-01T06:44:11"), 0, 1),
        23: ("", 60.1723915, 24.7621397, moment("2009-05-05T12:57:35"), KNOT, 101.7),
        27: ("990000561287964", 43.6202799, -116.1999313, moment("2014-12-18T21:35:16"), 0, 335.4),
        28: ("355096030432529", -31.6099833, -52.2330167, MIDNIGHT, None, None),
        29: ("355096030432529", -31.6104667, -52.2331667, MIDNIGHT, None, None),
    },
    "osmand": {
        1: ("48241179", 37.4219983, -122.084, moment("2025-06-15T13:45:12.862"), 0, None),
        2: ("48241179", 37.4219983, -122.084, moment("2025-06-15T13:45:12.862"), 0, None),
        3: ("658765", 37.785834, -122.406417, moment("2025-05-09T04:11:30.579"), None, None),
        4: ("8737767034", -6.1148096, 106.6837015, moment("2021-07-21T08:06:34.444"), 18.67, 63),
        7: ("902064", 42.06288, -88.23412, moment("2016-01-27T18:55:47"), 0, None),
        8: ("902064", 42.06288, -88.23412, 1442068686.579, 0, None),
        9: ("353861053849681", 49.60688, 6.15788, moment("2014-06-04T09:10:11"), 0, None),
        10: ("123456", 60, 30, 1377177267, 0, 0),
        11: ("123456", 60, 30, 1377177267, None, None),
        12: ("123456", 60, 30, NOW, 0, 0),
        13: ("861001000719969", 41.666667, -0.883333, NOW, 0, None),
        14: ("123456", 60, 30, 1377177267, None, None),
        15: ("123456789012345", 40.7232949, -74.0061409, 1504763810, 40 * KNOT, 7.1988979),
    },
}


@pytest.mark.parametrize(
    ("protocol", "counts"),
    [
        ("taip", {"other_sentence": 22, "bad_checksum": 1}),
        ("nmea", {"no_fix": 2, "bad_checksum": 6}),
        ("osmand", {"no_fix": 1, "unreadable": 1}),
    ],
)
def test_messages_from_real_devices_are_read_rightly(real_data, protocol, counts):
    lines = (real_data / f"feeds/positions/{protocol}.txt").read_text().splitlines()
    found = {number: read(protocol, line) for number, line in enumerate(lines, 1)}
    for number, expected in REAL[protocol].items():
        assert found.pop(number) == about(expected), number
    assert Counter(found.values()) == counts
