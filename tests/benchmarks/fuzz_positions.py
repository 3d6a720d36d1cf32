"""The position parsers under a coverage-guided fuzzer. It needs `pip install atheris`.

python -m tests.benchmarks.fuzz_positions -max_total_time=120 [OTHER LIBFUZZER OPTIONS]

Whatever the bytes, a parser must give a sound report or an `UnusableError`, within a second. A device that is
given those reports must never go back in time. With MUSTER_TEST_DATA, real messages join the seeds.
"""

import json
import math
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qsl

import atheris

with atheris.instrument_imports(include=["muster.feeds.positions"]):
    from muster.feeds.positions import nmea, osmand, sentences, taip
    from muster.feeds.positions.devices import Device
    from muster.feeds.positions.reports import Report, UnusableError

from tests.feeds.positions import messages

NOW = 1_772_366_400.0
PLACE = 34.5115, -40.4955
_POSITION = {
    "latitude": 1,
    "longitude": 2,
    "speed": 3,
    "course": 4,
    "heading": 4,
    "accuracy": 5,
    "valid": True,
}
SEEDS = [
    messages.taip("E1", PLACE, NOW, mph=20).partition(";*")[0] + "<>RCP43210+345125-040495511;ID=7<",
    f">RLN43199500+345115000-0404955000+000012340255-0003091501{'0' * 14}32;ID=7<",
    ">REV002408043200+3451150-0404955001009012;SV=8;ID=7<",
    messages.rmc(PLACE, NOW).partition("*")[0] + "\n$GNGLL,3430.00,S,04030.00,W,120005,A,A",
    messages.gga(PLACE, NOW) + messages.nmea("PGID,7"),
    "id=7&lat=1&lon=2&timestamp=2026-03-01T21:00:00+09:00&speed=3&bearing=4&accuracy=5",
    json.dumps({"device_id": "7", "location": {"timestamp": "2026-03-01T12:00:00Z", "coords": _POSITION}}),
    json.dumps({"device": {"uniqueId": "7"}, "position": _POSITION | {"fixTime": NOW}}),
]


def outcome(parse, *arguments):
    """Its report, or None. All text must be fit for a protobuf string."""
    try:
        found = parse(*arguments, NOW)
    except UnusableError as error:
        (error.problem + error.device_id).encode()
        return None
    if not isinstance(found, Report):
        found.encode()
        return None
    found.device_id.encode()
    assert abs(found.latitude) <= 90
    assert abs(found.longitude) <= 180
    assert 0 < found.time < math.inf
    assert found.meters_per_second is None or 0 <= found.meters_per_second < math.inf
    assert found.heading_degrees is None or 0 <= found.heading_degrees <= 360
    return found


def check(data):
    whole, rest = sentences.cut(data)
    assert sentences.split(whole) + sentences.split(rest) == sentences.split(data)
    found = [outcome(p.parse, sentence) for sentence in sentences.split_datagram(data) for p in (taip, nmea)]
    found.append(outcome(osmand.parse, {}, data))
    found.append(outcome(osmand.parse, dict(parse_qsl(data.decode(errors="replace"))), b""))
    device = Device("", "")
    latest = 0.0
    for report in filter(None, found):
        with suppress(UnusableError):
            fix = device.follow(report, NOW)
            assert latest <= fix.time <= NOW
            assert math.isnan(fix.heading_degrees) or 0 <= fix.heading_degrees <= 360
            latest = fix.time


def main():
    seeds = list(SEEDS)
    if data := os.environ.get("MUSTER_TEST_DATA"):
        for path in Path(data, "feeds/positions").glob("*.txt"):
            seeds += [line.removeprefix("/?") for line in path.read_text().splitlines()]
    corpus = tempfile.mkdtemp(prefix="muster-corpus-")  # libFuzzer ends the process, so it is left behind
    for number, seed in enumerate(seeds):
        Path(corpus, str(number)).write_text(seed)
    atheris.Setup([sys.argv[0], "-timeout=1", "-max_len=2048", *sys.argv[1:], corpus], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
