import json
import socket
import time
from contextlib import contextmanager, suppress
from itertools import count
from urllib.parse import urlencode

import pytest
from typer.testing import CliRunner

from muster.base.errors import InputError, UnavailableError
from muster.cli.commands import app
from muster.feeds.positions import intake, port, recorder
from muster.feeds.positions.device_table import read_device_table
from muster.feeds.positions.devices import Device
from muster.feeds.positions.reports import Report
from muster.server.access import Role, create_token, revoke_token
from muster.server.settings import Address, ServerSettings, parse_networks
from muster.state.checks import to_seconds
from muster_client import Client
from muster_client.v1.devices_pb2 import ListDevicesRequest
from muster_client.v1.state_pb2 import GetStateRequest
from tests.app import town
from tests.feeds.positions.messages import gga, nmea, rmc, taip
from tests.serving import ANY_PORT, eventually, scrape, serving

B, C, D, E = map(town.TOWN.at, "BCDE")
_SERIALS = count()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    table = tmp_path_factory.mktemp("positions") / "devices.csv"
    table.write_text("device_id,unit_id\n17,L1\nlost,E9\n")
    senders = parse_networks("127.0.0.0/30", "")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(intake, "TABLE_CHECK_SECONDS", 0.05)
        patch.setattr(recorder, "_UNIT_INTERVAL_SECONDS", 0.05)
        with serving(
            town.region(), position_port=ANY_PORT, position_senders=senders, position_devices=table
        ) as server:
            server.table = table
            yield server


def new_unit(server):
    """One that has been sent out, so that no fix of its is taken for drift."""
    name = f"U{next(_SERIALS)}"
    change = {
        "unit_id": name,
        "station_id": "A",
        "capabilities": ["engine"],
        "status": "UNIT_STATUS_EN_ROUTE",
    }
    server.client.record(town.event(unit_updated=change))
    return name


@pytest.fixture
def unit(server):
    return new_unit(server)


@contextmanager
def router(server, kind=socket.SOCK_DGRAM, host="127.0.0.1"):
    """Yields a function that sends its arguments, each by itself."""
    with socket.socket(socket.AF_INET, kind) as link:
        link.bind((host, 0))
        link.connect(server.position_port)
        yield lambda *texts: [link.sendall(text.encode()) for text in texts]


def counted(server, outcome=None):
    samples = scrape(server)
    return sum(
        n
        for key, n in samples.items()
        if key[0] == "muster_position_reports_total" and outcome in (None, key[1])
    )


def state_of(server, name):
    return next(u for u in server.client.state.GetState(GetStateRequest()).units if u.unit_id == name)


def is_at(server, name, point):
    location = state_of(server, name).position.location
    return (location.latitude, location.longitude) == pytest.approx(point, abs=2e-5)


def device(server, device_id, sender=None):
    listed = server.client.devices.ListDevices(ListDevicesRequest()).devices
    return next((d for d in listed if d.device_id == device_id and sender in (None, d.sender)), None)


def phone(server, name, point, path="/", **more):
    status, text = server.fetch(f"{path}?{urlencode({'id': name, 'lat': point[0], 'lon': point[1], **more})}")
    return status, json.loads(text)


def moves(server, name):
    return [
        e for entry in town.whole_log(server.client) for e in entry.events if e.unit_moved.unit_id == name
    ]


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM], ids=["udp", "tcp"])
def test_each_way_of_naming_a_device_moves_its_unit(server, kind):
    names = [new_unit(server) for _ in range(3)]
    now = int(time.time())
    with router(server, kind) as send:
        send(taip(names[0], B, now - 30, mph=20, heading=90), f"{names[1]},{rmc(C, now, heading=200)}")
        send(nmea(f"PGID,{names[2]}"), gga(E, now), rmc(E, now, knots=20, heading=270), gga(E, now))
        eventually(lambda: state_of(server, names[2]).position.heading_degrees == 270)
    assert [is_at(server, *pair) for pair in zip(names, (B, C, E), strict=True)] == [True] * 3
    moving, standing = (state_of(server, name).position for name in names[:2])
    assert (moving.heading_degrees, moving.fix_time.seconds) == (90, now - 30)
    assert not standing.HasField("heading_degrees")


def test_an_id_that_follows_its_position_is_not_given_to_the_next_device(server):
    first, second = new_unit(server), new_unit(server)
    with router(server) as send:
        send(*(rmc(at, time.time()) + nmea(f"PCPTI,{name},1,1") for name, at in ((first, B), (second, E))))
    eventually(lambda: is_at(server, second, E))
    assert is_at(server, first, B)


def test_a_connection_may_break_a_sentence_anywhere_but_half_of_one_moves_nothing(server, unit):
    before = counted(server, "unreadable")
    with router(server, socket.SOCK_STREAM) as send:
        send(*taip(unit, B, time.time() - 20))
        send(taip(f"{unit}0", C, time.time()).partition("0;*")[0])
    eventually(lambda: counted(server, "unreadable") == before + 1 and is_at(server, unit, B))
    assert device(server, unit).accepted_count == 1


@pytest.mark.parametrize("lead", [0, 18], ids=["utc", "gps time"])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_a_replayed_burst_leaves_the_unit_at_its_newest_fix(server, unit, lead, order):
    now = time.time()
    way = [(B[0], B[1] + (C[1] - B[1]) * step / 60) for step in range(61)]
    burst = [taip(unit, at, now + lead - 60 + step, mph=20, heading=90) for step, at in enumerate(way)]
    with router(server) as send:
        send("".join(burst[::order]))
        eventually(lambda: is_at(server, unit, C))
        send("".join(burst[:-5]))
    eventually(lambda: device(server, unit).accepted_count + device(server, unit).dropped_count == 117)
    assert phone(server, unit, B, timestamp=now - 5)[1]["outcome"] == "superseded"
    assert is_at(server, unit, C)
    assert now - 1 <= to_seconds(state_of(server, unit).position.fix_time) <= time.time()
    assert len(moves(server, unit)) < 20


def test_a_late_report_on_gps_time_has_its_true_age():
    now = int(time.time())
    clock = Device("", "taip")
    report = Report("E1", *B, time=now + 18)
    assert clock.follow(report, now).time == now
    assert clock.follow(report._replace(time=now + 28), now + 100).time == now + 10


def test_a_report_from_the_future_is_flagged_and_holds_up_no_other(server, unit):
    assert phone(server, unit, C, timestamp=time.time() + 3600)[1]["outcome"] == "future"
    assert "set aside" in state_of(server, unit).position_warning
    assert "ahead" in device(server, unit).problem
    assert phone(server, unit, B)[1] == {"outcome": "accepted", "unit_id": unit, "problem": ""}
    phone(server, unit, C, timestamp=time.time() + 3600)
    assert is_at(server, unit, B)
    assert not state_of(server, unit).position_warning


def test_a_stored_report_does_not_bring_a_unit_back_out_of_quarters(server, unit):
    server.client.record(town.event(unit_updated={"unit_id": unit, "in_quarters": True}))
    assert phone(server, unit, C, timestamp=time.time() - 30)[1]["outcome"] == "superseded"
    assert state_of(server, unit).in_quarters


def test_a_device_that_has_lost_its_fix_does_not_keep_its_position_fresh(server, unit):
    now = time.time()
    with router(server) as send:
        send(*(taip(unit, B, now - 40 + step, quality="11") for step in (0, 20, 40)))
        send(taip(unit, C, now, quality="90"))
    eventually(lambda: is_at(server, unit, B) and device(server, unit).dropped_count == 3)
    assert state_of(server, unit).position.fix_time.seconds == int(now - 40)
    assert device(server, unit).problem == "It has no fix."


def test_a_standing_unit_is_logged_seldom_and_one_that_gives_no_speed_gets_a_heading(server, unit):
    start = int(time.time()) - 60  # whole, so that the log's rounding cannot shorten an interval
    for step in range(0, 50, 5):
        phone(server, unit, B, timestamp=start + step, speed=0.4, bearing=10)
    assert len(moves(server, unit)) == 3
    phone(server, unit, C, timestamp=start + 60)
    assert state_of(server, unit).position.heading_degrees == pytest.approx(90, abs=1)


def test_the_table_maps_devices_and_is_followed_as_it_changes(server, unit):
    with router(server, host="127.0.0.2") as send:
        send(taip("0017", C, time.time()), taip("lost", C, time.time()), rmc(B, time.time()))
        eventually(lambda: is_at(server, "L1", C))
        assert '"E9", and there is no such unit' in device(server, "lost").problem
        assert "No unit has this id" in device(server, "127.0.0.2").problem
        server.table.write_text("device_id,unit_id\n17,L1\n17,E1\n")
        eventually(lambda: "row 3" in str(server.client.devices.ListDevices(ListDevicesRequest()).warnings))
        assert phone(server, "17", C)[1]["unit_id"] == "L1"
        server.table.write_text(f"Unit;Device ID\r\n{unit};127.0.0.2\r\n")
        eventually(lambda: send(rmc(B, time.time())) and is_at(server, unit, B))
    assert phone(server, "17", C)[0] == 404
    assert "no such unit" in CliRunner().invoke(app, ["devices", "--server", server.grpc]).stdout


@pytest.mark.parametrize(
    ("text", "fault"),
    [("imei,unit\n3.57042E+14,E1\n", "row 2.*rounded"), ("radio,unit\n1,E1\n", 'named "device_id"')],
)
def test_a_table_that_could_move_the_wrong_unit_is_refused(tmp_path, text, fault):
    (tmp_path / "devices.csv").write_text(text)
    with pytest.raises(InputError, match=fault):
        read_device_table(tmp_path / "devices.csv")


@pytest.mark.parametrize("kind", [socket.SOCK_DGRAM, socket.SOCK_STREAM], ids=["udp", "tcp"])
def test_a_sender_that_is_not_listed_moves_nothing(server, unit, kind):
    before = counted(server, "not_allowed")
    with router(server, kind, host="127.0.0.9") as send, suppress(OSError):
        send(taip(unit, B, time.time()))
    eventually(lambda: counted(server, "not_allowed") == before + 1)
    assert "--position-senders" in device(server, "", "127.0.0.9").problem
    assert not device(server, unit)


def test_beyond_loopback_the_port_needs_a_list_of_senders():
    with pytest.raises(InputError, match="--position-senders"):
        ServerSettings(ANY_PORT, ANY_PORT, position_port=Address("0.0.0.0", 0), allow_unauthenticated=True)
    with pytest.raises(InputError, match="--position-senders: 'router'"):
        parse_networks("10.8.0.0/16, router", "--position-senders")


def test_junk_and_floods_are_counted_and_shut_out_no_other_sender(server, unit, monkeypatch):
    monkeypatch.setattr(port, "MAX_SENDER_BYTES", 20_000)
    junk = "".join(taip(f"stranger {n}", B, time.time()) + "junk\n" for n in range(300))
    with router(server) as flood, router(server) as send:
        eventually(lambda: flood(*[junk] * 4) and counted(server, "flood"))
        eventually(lambda: send(taip(unit, B, time.time())) and is_at(server, unit, B))
    eventually(lambda: counted(server, "unknown_device") >= 300 and counted(server, "unreadable") >= 300)
    listed = server.client.devices.ListDevices(ListDevicesRequest()).devices
    assert sum(not d.unit_id for d in listed) == 200


def test_a_phone_hears_that_the_log_has_failed_and_its_report_is_kept(server, unit, monkeypatch):
    def refuse(_):
        raise UnavailableError("The disk is full.")

    monkeypatch.setattr(recorder, "_RETRY_SECONDS", 0.01)
    with monkeypatch.context() as patch:
        patch.setattr(server.runtime.store, "submit", refuse)
        at = time.time()
        assert [phone(server, unit, B, timestamp=at)[0] for _ in range(2)] == [503, 503]
    eventually(lambda: is_at(server, unit, B))


def test_the_root_takes_reports_and_still_serves_the_console_but_no_other_site(server, unit):
    location = {"coords": {"latitude": B[0], "longitude": B[1]}}
    assert server.fetch("/", {"device_id": unit, "location": location})[0] == 200
    assert is_at(server, unit, B)
    assert "<html" in server.fetch("/?from=bookmark")[1]
    assert server.fetch(f"/?id={unit}&lat=1&lon=2", headers={"sec-fetch-site": "cross-site"})[0] == 403
    assert server.fetch("/positions", b" " * 70_000)[0] == 400


def test_a_position_token_moves_units_from_a_url_and_reaches_no_log(tmp_path, caplog):
    file = tmp_path / "tokens.json"
    tokens = {role: create_token(file, role.name.lower(), role) for role in Role}
    secret = tokens[Role.POSITION]
    with (
        serving(town.region(), tokens=file) as server,
        Client(server.grpc, token=tokens[Role.READ]) as reader,
    ):
        assert phone(server, "E1", B)[0] == 401
        assert phone(server, "E1", B, token=secret)[0] == 200
        assert phone(server, "E2", B, path=f"/positions/{secret}")[0] == 200
        assert phone(server, "L1", B, token=tokens[Role.ADMIN])[0] == 403
        report = f"/positions?id=L1&lat={B[0]}&lon={B[1]}"
        statuses = [
            server.fetch(report, headers={"authorization": f"Bearer {t}"})[0] for t in tokens.values()
        ]
        assert statuses == [200, 403, 200, 200]
        assert server.fetch("/metrics", headers={"authorization": f"Bearer {secret}"})[0] == 403
        assert next(e for e in town.whole_log(reader) if e.author == "positions").principal == "position"

        assert phone(server, secret, B, token=secret)[0] == 404
        for padding in range(40, 100, 10):  # aiohttp quotes the start of a line that is too long
            with socket.create_connection(Address.parse(server.http, "")) as link:
                link.sendall(f"GET /?{'x' * padding}&token={secret}&{'x' * 9000} HTTP/1.1\r\n\r\n".encode())
                assert b" 400 " in link.recv(100)
        shown = str(reader.devices.ListDevices(ListDevicesRequest()))
        revoke_token(file, "position")
        assert phone(server, "E1", B, token=secret)[0] == 401
    assert "position_dropped" in caplog.text
    assert "LineTooLong" in caplog.text
    assert secret[:15] not in caplog.text + shown
