"""The readers of feeds and addresses under a coverage-guided fuzzer. It needs `pip install atheris`.

python -m tests.benchmarks.fuzz_feeds -max_total_time=120 [OTHER LIBFUZZER OPTIONS]

Whatever the bytes, a reader must give its result or an `InputError`, within two seconds.
"""

import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import atheris

from muster.region.coverage import network_of  # before the rest, as Numba cannot compile instrumented code

with atheris.instrument_imports(
    include=["muster.feeds", "muster.region.addresses", "muster.state.events.alerts"]
):
    from muster.feeds.alerts.formats import read_index, weather_alert
    from muster.feeds.alerts.messages import read_message
    from muster.feeds.alerts.zones import Zones
    from muster.feeds.documents import read_collection
    from muster.feeds.feeds_file import Rule, parse_feeds_file
    from muster.feeds.road_works.wzdx import read_road_works
    from muster.region.addresses.finder import PlaceFinder

import shapely

from muster.base.errors import InputError
from muster.state.road_lines import place_line
from tests.app import town
from tests.feeds import hosts

REGION = town.region(shelters=True)
ROADS = REGION.roads
PLACES = PlaceFinder(REGION, network_of(REGION))
ZONES = Zones({"XXZ001": shapely.Polygon(hosts.square("E", 900))}, ROADS)
RULES = (Rule(events=("*flood*",), close_roads=True),)


def cap_feed(data):
    for entry in read_index(data):
        if entry.alert is not None:
            read_message(entry.alert, ZONES, RULES, ROADS, hosts.STARTED)


def weather_feed(data):
    for feature in read_collection(data)["features"]:
        read_message(weather_alert(feature), ZONES, RULES, ROADS, hosts.STARTED)


def road_works(data):
    for closure in read_road_works(data, ROADS, hosts.STARTED)[0].closures.values():
        if closure.HasField("line"):
            place_line(ROADS, closure.line)


def feeds_file(data):
    parse_feeds_file(data.decode(errors="replace"), Path())


def address(data):
    PLACES.find(" ".join(data.decode(errors="replace")[:200].split()), 10)


# The first byte chooses the reader.
SEEDS = {
    cap_feed: [hosts.atom(hosts.cap("a", hosts.square("B"), follows="b")), hosts.rss("a.xml")],
    weather_feed: [
        hosts.collection(hosts.weather("a", ["XXZ001"], ends=hosts.stamp(3), follows="b")),
        hosts.collection(hosts.weather("a", [], ring=hosts.square("B"))),
    ],
    road_works: [hosts.collection(hosts.work_zone("a", "AB"), hosts.work_zone("b", "E", impact="unknown"))],
    feeds_file: [
        (
            'format = 1\n[[feeds]]\nname = "a"\nkind = "cap"\nurl = "https://example.org"\nheaders = {a = "b"}\n'
            '[[feeds.rules]]\nevents = ["a"]\nmax_closed_share = 0.5\n'
            f'[[webhooks]]\nname = "a"\nurl = "http://example.org:80/a"\nsecret = "whsec_{"A" * 32}"'
        )
    ],
    address: [
        "AB St / BE Street",
        "1100 block of AB",
        "12B AB St apt 4, Drawn town, MD 21201",
        "本町五丁目1番45号",
    ],
}
READERS = list(SEEDS)


def check(data):
    with suppress(InputError):
        READERS[sum(data[:1]) % len(READERS)](data[1:])


def main():
    corpus = tempfile.mkdtemp(prefix="muster-corpus-")  # libFuzzer ends the process, so it is left behind
    for index, reader in enumerate(READERS):
        for number, seed in enumerate(SEEDS[reader]):
            reader(seed.encode())
            Path(corpus, f"{index}-{number}").write_bytes(bytes([index]) + seed.encode())
    atheris.Setup([sys.argv[0], "-timeout=2", "-max_len=2048", *sys.argv[1:], corpus], check)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
