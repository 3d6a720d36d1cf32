"""The life of a CAP alert. All the messages are made up."""

import itertools
import math
import random
from datetime import UTC, datetime

import pytest
import shapely

from muster.base.errors import InputError
from muster.state import checkpoint, checks, reducer
from muster.state.events import hazards as hazard_events
from muster.state.events.alerts.cap import read_alert, read_shapes
from muster.state.jurisdiction import Jurisdiction
from muster.state.snapshot import Snapshot
from muster_client.v1.events_pb2 import Event, HazardChangeKind, LogEntry
from tests.maps import Town
from tests.shift import needs, picked

LINE = "S---------A---------B---------F"
TOWN = Town(LINE)
NOW = datetime(2030, 1, 1, 12, tzinfo=UTC).timestamp()
CLOSE = {"closes_roads": True}
SPARE = {"spares_shelters": True}
ALL_CLEAR = {"responseType": "AllClear"}


def hour(number):
    return f"2030-01-01T{number:02}:00:00+00:00"


def cap(identifier, *infos, status="Actual", kind="Alert", references="", sent=0):
    references = " ".join(f"desk@example.org,{name},{hour(0)}" for name in references.split())
    return f"""<?xml version="1.0" encoding="UTF-8"?>
    <alert xmlns="urn:oasis:names:tc:emergency:cap:1.2">
      <identifier>{identifier}</identifier><sender>desk@example.org</sender><sent>{hour(sent)}</sent>
      <status>{status}</status><msgType>{kind}</msgType><references>{references}</references>{"".join(infos)}
    </alert>"""


def update(identifier, references, *infos, **more):
    return cap(identifier, *infos, kind="Update", references=references, **more)


def cancel(identifier, references, *infos, **more):
    return cap(identifier, *infos, kind="Cancel", references=references, **more)


def info(*areas, event="Gas leak", **elements):
    more = "".join(f"<{name}>{text}</{name}>" for name, text in elements.items())
    return f"<info><event>{event}</event>{more}{''.join(areas)}</info>"


def around(where, town=TOWN):
    return "<area><circle>{},{} 0.2</circle></area>".format(*town.at(where))


def polygon(points):
    return f"<area><polygon>{' '.join(f'{lat:.5f},{lon:.5f}' for lat, lon in points)}</polygon></area>"


class Desk:
    """The reducer alone, at noon."""

    def __init__(self, jurisdiction):
        self.empty = self.snapshot = Snapshot.empty(jurisdiction, "")
        self.entries = []
        self.now = NOW

    def entry(self, **event):
        revision = self.snapshot.revision + 1
        return LogEntry(revision=revision, record_time=checks.to_timestamp(self.now), events=[Event(**event)])

    def tell(self, **event):
        entry = self.entry(**event)
        self.snapshot = reducer.write(self.snapshot, entry)
        self.entries.append(entry)
        return entry.results[0]

    def send(self, xml, effects=None):
        return self.tell(alert_received={"cap_xml": xml, "effects": effects})

    def replay_undecided(self, xml, effects=None):
        entry = self.entry(alert_received={"cap_xml": xml, "effects": effects})
        self.snapshot = reducer.replay(self.snapshot, entry)

    def wait(self):
        """Move on to the next timed event, and give its hour."""
        self.now, event = min(hazard_events.timed_events(self.snapshot.roads), key=lambda timed: timed[0])
        kind = event.WhichOneof("kind")
        self.tell(**{kind: getattr(event, kind)})
        return 12 + (self.now - NOW) / 3600

    def restart(self):
        self.snapshot = checkpoint.restore(checkpoint.capture(self.snapshot), self.snapshot.jurisdiction)

    @property
    def hazards(self):
        return {name.split(",", 1)[1]: report for name, report in self.snapshot.roads.hazard_reports.items()}

    def places(self, *, closed=False):
        """Those in a standing hazard, or in one that closes roads."""
        areas = [h.area for h in self.snapshot.roads.hazards.values() if h.closure or not closed]
        return "".join(p for p in "SABF" if shapely.intersects(areas, shapely.Point(TOWN.at(p)[::-1])).any())


@pytest.fixture(scope="module")
def jurisdiction():
    return Jurisdiction(TOWN.region({}))


@pytest.fixture
def desk(jurisdiction):
    desk = Desk(jurisdiction)
    yield desk
    if len(desk.entries) == desk.snapshot.revision:
        replayed = desk.empty
        for entry in desk.entries:
            replayed = reducer.replay(replayed, entry)
        assert checkpoint.capture(replayed) == checkpoint.capture(desk.snapshot)


def changes(result):
    return [HazardChangeKind.Name(change.kind).split("_")[-1] for change in result.hazard_changes]


def test_an_alert_is_updated_and_cancelled_and_its_circle_is_in_kilometres(desk):
    first = desk.send(cap("1", info(around("A"))), CLOSE)
    assert (changes(first), sorted(link.link_id for link in first.links)) == (["DECLARED"], ["AB", "SA"])
    second = desk.send(update("2", "1", info(around("F"))))
    assert (changes(second), [link.link_id for link in second.links]) == (["UPDATED"], ["BF"])
    desk.send(update("3", "1 2", info()))
    assert (list(desk.hazards), desk.places(closed=True)) == (["3"], "F")
    assert changes(desk.send(cancel("4", "3"))) == ["LIFTED"]
    assert not desk.hazards


def test_an_alert_that_is_not_yet_effective_closes_nothing(shift):
    day = shift(LINE, {"E1": "S engine"})
    xml = cap("1", info(around("A"), effective="2090-01-01T00:00:00Z"))
    day.tell(alert_received={"cap_xml": xml, "effects": CLOSE})
    answer = day.ask("F", needs=needs(engine=1))
    assert (picked(answer), list(answer.warnings)) == (["E1"], [])
    (upcoming,) = day.state().upcoming_hazards
    assert (upcoming.start_time.ToJsonString(), list(day.state().hazards)) == ("2090-01-01T00:00:00Z", [])


def test_before_its_onset_an_alert_rules_out_shelters_and_leaves_roads_open(desk):
    desk.send(cap("1", info(around("A"), effective=hour(11), onset=hour(13))), CLOSE)
    assert desk.snapshot.roads.endangers_shelter(*TOWN.at("A"))
    assert not desk.snapshot.roads.restrictions
    assert [when for when, _ in hazard_events.timed_events(desk.snapshot.roads)] == [NOW + 3600]


def test_an_alert_starts_then_closes_its_roads_and_then_expires(desk):
    desk.send(cap("1", info(around("A"), effective=hour(13), onset=hour(14), expires=hour(15))), CLOSE)
    assert desk.places() == ""
    steps = [(desk.wait(), desk.places(), desk.places(closed=True)) for _ in range(3)]
    assert steps == [(13, "A", ""), (14, "A", "A"), (15, "", "")]


def test_each_block_has_its_own_times(desk):
    blocks = [
        info(around("S"), expires=hour(11)),
        info(around("A"), expires=hour(13)),
        info(around("B"), expires=hour(15)),
        info(around("F"), effective=hour(14)),
    ]
    assert "A part of the alert has expired." in desk.send(cap("1", *blocks), CLOSE).warnings
    desk.restart()
    assert desk.places(closed=True) == "AB"
    times = sorted(when for when, _ in hazard_events.timed_events(desk.snapshot.roads))
    assert times == [NOW + 3600, NOW + 7200, NOW + 10800]
    assert changes(desk.send(cancel("2", "1"))) == ["LIFTED"] * 3


def test_languages_make_one_hazard_named_by_the_blocks_that_reach_the_region(desk):
    elsewhere = "<area><circle>10,10 1</circle></area>"
    english = [
        info(elsewhere, event="Frost"),
        info(around("A"), event="Flood"),
        info(around("B"), event="Wind"),
    ]
    desk.send(cap("1", *english, info(around("A"), around("B"), event="Crue", language="fr")))
    assert [hazard.description for hazard in desk.hazards.values()] == ["Flood; Wind"]
    assert desk.places() == "AB"


@pytest.mark.parametrize("effects", [CLOSE, SPARE])
def test_every_part_of_a_split_inherits_the_effects(desk, effects):
    desk.send(cap("1", info(around("A"), around("B"))), effects)
    desk.send(update("2", "1", info(around("A"))))
    desk.restart()
    desk.send(update("3", "1", info(around("B"))))
    assert [[field.name for field, _ in h.effects.ListFields()] for h in desk.hazards.values()] == [
        list(effects)
    ] * 2


@pytest.mark.parametrize(
    ("event", "effects", "kind"),
    [
        ("Flash Flood Warning", None, "flood"),
        ("Storm Surge Watch", CLOSE, "storm surge"),
        ("大津波警報", None, "tsunami"),
        ("Fire Weather Watch", None, ""),
        ("Flood Watch", SPARE, ""),
        ("Flood Warning", {"kind": "tsunami"}, "tsunami"),
    ],
)
def test_the_kind_is_the_callers_or_else_the_events_and_passes_to_updates(desk, event, effects, kind):
    alert = cap("1", info(around("A"), event=event))
    desk.send(alert, effects)
    assert "received before" in desk.send(alert, effects).warnings[0]
    desk.send(update("2", "1"))
    desk.send(update("3", "2", info(around("B"), event=event)))
    desk.send(update("4", "3", info(event="Still in force")))
    assert desk.hazards["4"].effects.kind == kind


def test_effects_pass_through_a_message_that_declared_nothing(desk):
    desk.send(cap("1", info("<area><circle>10,10 1</circle></area>")), CLOSE)
    desk.send(update("2", "1", info(around("A"))))
    assert desk.places(closed=True) == "A"


@pytest.mark.parametrize(
    "ending", [cancel("2", "1", info(around("A"))), update("2", "1", info(around("A"), **ALL_CLEAR))]
)
def test_ending_one_part_leaves_the_rest_closed(desk, ending):
    desk.send(cap("1", info(around("A")), info(around("F"))), CLOSE)
    assert "The rest" in desk.send(ending).warnings[0]
    assert desk.places(closed=True) == "F"
    desk.send(update("3", "1", info(around("F"))))
    assert (list(desk.hazards), desk.places(closed=True)) == (["3"], "F")


@pytest.mark.parametrize(
    "ending",
    [
        update("2", "1", info(around("A"), urgency="Past")),
        update("2", "1", info(around("A"), **ALL_CLEAR)),
        update("2", "1", info(around("A"), expires=hour(11))),
        cap("2", info(**ALL_CLEAR), references="1"),
        cap("1", info(around("A"), **ALL_CLEAR), references="1"),
        cancel("2", "1", info(polygon([(0, 0)] * 4))),
        cancel("2", "1", info("<area><polygon>none</polygon></area>", expires="soon")),
    ],
)
def test_each_way_to_end_an_alert_lifts_it_for_good(desk, ending):
    alert = cap("1", info(around("A")))
    desk.send(alert, CLOSE)
    assert changes(desk.send(ending)) == ["LIFTED"]
    assert "cancelled" in desk.send(alert, CLOSE).warnings[0]
    assert not desk.hazards


def test_an_all_clear_for_later_lifts_then(desk):
    desk.send(cap("1", info(around("A"))), CLOSE)
    desk.send(update("2", "1", info(around("A"), effective=hour(13), **ALL_CLEAR)))
    assert (desk.places(closed=True), desk.hazards["1"].expire_time.seconds) == ("A", NOW + 3600)


def test_an_update_without_info_keeps_everything(desk):
    desk.send(cap("1", info(around("A"), expires=hour(15))), CLOSE)
    before = desk.hazards["1"]
    desk.send(update("2", "1"))
    after = desk.hazards["2"]
    assert (after.expire_time, after.description, after.area) == (before.expire_time, "Gas leak", before.area)
    assert desk.places(closed=True) == "A"


def test_an_id_may_be_used_again(desk):
    versions = [
        cap("1", info(around("A"))),
        update("1", "1", info(around("B")), sent=1),
        update("1", "1", info(around("B"), **ALL_CLEAR), sent=2),
        cap("1", info(around("F")), sent=3),
    ]
    for version, places in zip([0, 1, 0, 2, 1, 3, 2], ["A", "B", "B", "", "", "F", "F"], strict=True):
        desk.send(versions[version])
        assert desk.places() == places
    desk.send(cancel("2", "1", sent=2))
    assert desk.places() == "F"


def test_an_update_that_changes_nothing_is_still_an_update(desk):
    desk.send(cap("1", info(around("A"))))
    assert changes(desk.send(update("1", "1", info(around("A")), sent=1))) == ["UPDATED"]


def test_a_repeat_does_not_undo_a_lifting_by_hand_but_can_change_the_effects(desk):
    alert = cap("1", info(around("A")))
    desk.send(alert)
    assert changes(desk.send(alert, CLOSE)) == ["UPDATED"]
    desk.tell(hazard_lifted={"hazard_id": "desk@example.org,1"})
    assert "received before" in desk.send(alert.replace("><", ">\n<"), CLOSE).warnings[0]
    assert not desk.hazards


def test_a_later_message_that_names_only_the_first_replaces_the_updates_that_it_covers(desk):
    desk.send(cap("1", info(around("A"), around("F"))))
    desk.send(update("2", "1", info(around("A")), sent=1))
    assert "desk@example.org,2 stands" in desk.send(update("3", "1", info(around("F")), sent=2)).warnings[0]
    desk.send(update("4", "1", info(around("A"), around("B")), sent=3))
    assert sorted(desk.hazards) == ["3", "4"]
    desk.send(cancel("5", "1", sent=4))
    assert not desk.hazards


@pytest.mark.parametrize(
    ("later", "closed"),
    [
        ([update("2", "1", info(around("B")), sent=1), update("3", "2", info(around("F")), sent=2)], "F"),
        ([update("2", "1", info(around("B")), sent=1), update("3", "2", sent=2)], "B"),
        ([update("2", "1", sent=1), update("3", "2", info(expires=hour(20)), sent=2)], "A"),
        ([update("2", "1", info(around("B")), sent=1), cancel("3", "2", sent=2)], ""),
        ([update("2", "1", info(around("B")), sent=1), update("3", "1", info(around("F")), sent=1)], "BF"),
        ([cancel("2", "1", info(around("A")), sent=1), update("3", "1", info(around("F")), sent=1)], "F"),
        (
            [update(str(n), str(n - 1), info(around(p)), sent=n) for n, p in ((2, "B"), (3, "S"), (4, "F"))],
            "F",
        ),
    ],
)
def test_any_order_of_arrival_and_any_repeat_gives_the_same_picture(jurisdiction, later, closed):
    messages = [(cap("1", info(around("A"))), CLOSE), *((xml, None) for xml in later)]
    for order in itertools.permutations(messages):
        desk = Desk(jurisdiction)
        for xml, effects in (*order, *order):
            desk.send(xml, effects)
        assert (desk.places(), desk.places(closed=True)) == (closed, closed), list(map(messages.index, order))


@pytest.mark.parametrize("status", ["Exercise", "Test", "Draft", "System"])
def test_an_alert_that_is_not_actual_neither_declares_nor_cancels(desk, status):
    desk.send(cap("real", info(around("A"))))
    assert status in desk.send(cap("1", info(around("B")), status=status)).warnings[0]
    desk.send(cancel("2", "real", status=status))
    assert list(desk.hazards) == ["real"]


@pytest.mark.parametrize(
    ("block", "reason"),
    [
        (info(around("A"), expires=hour(11)), "expired"),
        (info(around("A"), expires="0001-01-01T00:00:00+09:00"), "expired"),
        (info(around("A"), urgency="Past"), "urgency is Past"),
        (info("<area><areaDesc>The county</areaDesc></area>"), "no polygon or circle"),
        (info(polygon([TOWN.at("A")] * 4)), "no polygon or circle"),
        (info("<area><circle>10,10 1</circle></area>"), "outside the region"),
        (info("<area><circle>{1},{0} 1</circle></area>".format(*TOWN.at("A"))), "swapped"),
    ],
)
def test_an_alert_that_declares_nothing_says_why(desk, block, reason):
    (warning,) = desk.send(cap("1", block)).warnings
    assert warning.startswith("No hazard was declared")
    assert reason in warning
    assert not desk.hazards


def test_the_end_of_a_day_and_the_end_of_time_are_times(desk):
    desk.send(cap("1", info(around("A"), expires="2030-01-01T24:00:00+09:00")))
    desk.send(cap("2", info(around("A"), expires="9999-12-31T23:59:59-05:00")))
    assert desk.hazards["1"].expire_time.ToJsonString() == "2030-01-01T15:00:00Z"
    assert not desk.hazards["2"].HasField("expire_time")


def test_a_huge_outline_is_clipped_to_the_region(desk):
    latitude, longitude = TOWN.at("A")
    angles = [2 * math.pi * step / 95_000 for step in range(95_000)]
    ring = [(latitude + 2 * math.sin(angle), longitude + 2 * math.cos(angle) + 1.95) for angle in angles]
    xml = cap("1", info(polygon([*ring, ring[0]])))
    assert len(xml) > 1_700_000
    desk.send(xml)
    assert desk.places() == "SABF"
    assert len(desk.hazards["1"].area.geojson) < 100_000


def test_a_scribble_is_refused(desk):
    latitude, longitude = TOWN.at("A")
    draw = random.Random(0).random
    scribble = polygon([(latitude + draw(), longitude + draw() - 0.5) for _ in range(20_000)])
    with pytest.raises(InputError, match="crosses itself"):
        desk.send(cap("1", info(scribble)))


def test_an_update_cannot_pass_the_limit_on_hazards(desk, monkeypatch):
    monkeypatch.setattr(hazard_events, "MAX_HAZARDS", 2)
    desk.send(cap("1", info(around("A"))))
    desk.send(cap("2", info(around("B"), effective=hour(20))))
    with pytest.raises(InputError, match="limit of 2"):
        desk.send(update("3", "unknown", info(around("F"))))
    desk.send(update("4", "1", info(around("F"))))
    desk.send(cap("2", info(**ALL_CLEAR), sent=1))
    assert list(desk.hazards) == ["4"]


def test_a_callers_decision_is_not_trusted(desk):
    desk.send(cap("1", info(around("A"))))
    forged = {"removed_hazard_ids": ["desk@example.org,1"]}
    desk.tell(alert_received={"cap_xml": cap("2", status="Test"), "decision": forged})
    assert list(desk.hazards) == ["1"]


def test_entries_of_the_first_release_replay_by_its_rules_and_can_be_updated(desk):
    desk.replay_undecided(cap("0", info(around("S"))))
    blocks = [info(around("A"), expires=hour(1), urgency="Past"), info(around("B"), effective=hour(20))]
    desk.replay_undecided(update("1", "0", *blocks), CLOSE)
    assert desk.places(closed=True) == "AB"
    assert not desk.hazards["1"].HasField("expire_time")
    desk.restart()
    desk.send(cap("0", info(around("S"))))
    desk.send(update("2", "1", info(around("F"))))
    assert (desk.places(), desk.places(closed=True)) == ("F", "F")


@pytest.mark.parametrize(
    ("xml", "fault"),
    [
        ("<alert>", "well-formed"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><alert>&b;</alert>', "plain"),
        ("<feed/>", "one <alert>"),
        (cap("1", status="Real"), "<status>"),
        (cap(""), "<identifier>"),
        (cap("1", info("<area><polygon>1,2 3</polygon></area>")), "<polygon>"),
        (cap("1", info("<area><circle>1,2</circle></area>")), "<circle>"),
        (cap("1", info(expires="2030-01-01T00:00:00")), "offset"),
        pytest.param(cap("1", info(description="x" * 3_000_000)), "2.5 MiB", id="long"),
    ],
)
def test_a_bad_alert_is_refused_by_element(desk, xml, fault):
    with pytest.raises(InputError, match=fault):
        desk.send(xml)


@pytest.mark.parametrize(
    ("name", "place"),
    [
        ("alertswiss", None),
        ("mo-", None),
        ("example2", (38.5, -120)),
        ("gdacs", (8.7, -68.1)),
        ("kz-", (48, 83)),
        ("noaa", (38.5, -76)),
    ],
)
def test_real_alerts_are_read_latitude_first_or_as_all_clear(real_data, desk, name, place):
    (path,) = (real_data / "cap-alerts").glob(f"{name}*")
    infos = read_alert(path.read_text("utf-8")).infos
    assert all(block.title and block.is_all_clear == (place is None) for block in infos)
    assert place is None or shapely.distance(read_shapes(infos), shapely.Point(place[::-1])).min() < 2
    assert desk.send(path.read_text("utf-8")).warnings
    assert not desk.hazards
