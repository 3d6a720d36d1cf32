import json
import threading

import pytest
from standardwebhooks import Webhook, WebhookVerificationError

from muster.feeds.webhooks import cursor
from tests.app import town
from tests.feeds.hosts import Answer, Host, feeds_file, state
from tests.serving import ServerProcess, eventually, scrape, serving

SECRET = "whsec_" + "bWFkZSB1cCBmb3IgYSB0ZXN0" * 2
NEW_SECRET = "whsec_" + "YWxzbyBtYWRlIHVwIGhlcmUh" * 2


def webhook(host, name="cad", events='["stock_counted"]'):
    return (
        f'[[webhooks]]\nname = "{name}"\nurl = "{host.url}/hook"\n'
        f'secret = ["{SECRET}", "{NEW_SECRET}"]\nevents = {events}\n'
    )


def counts(host):
    """Those that it has taken, in order."""
    taken = [json.loads(request.body) for request in host.asked_for("/hook") if request.status == 200]
    return [message["data"]["event"]["stock"]["foam"] for message in taken]


def record(server, numbers):
    for number in numbers:
        server.client.record(town.count(number))


def test_the_standards_own_library_accepts_a_message_under_either_secret(host, tmp_path):
    host.answers["/hook"] = "thanks"
    file = feeds_file(tmp_path, webhook(host, events='["incident_reported"]'))
    with serving(town.region(), feeds=file) as server:
        server.client.record(town.count(), town.incident("fire"), author="desk")
        (request,) = eventually(lambda: host.requests)
    for secret in (SECRET, NEW_SECRET):
        message = Webhook(secret).verify(request.body, request.headers)
    assert (message["type"], message["data"]["author"]) == ("incident_reported", "desk")
    assert message["data"]["event"]["incident_id"] == "fire"
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(request.body.replace(b"fire", b"fake"), request.headers)


def test_a_message_is_repeated_under_one_id_until_it_is_taken_and_order_holds_through_a_restart(
    host, tmp_path
):
    settings = {"feeds": feeds_file(tmp_path, webhook(host)), "state": str(tmp_path / "state")}
    with serving(town.region(), **settings) as server:
        host.answers["/hook"] = "thanks"
        record(server, [1, 2])
        eventually(lambda: counts(host) == [1, 2])
        host.answers["/hook"] = Answer(status=302, headers=(("location", "/elsewhere"),))
        record(server, [3, 4, 5])
        eventually(lambda: len(host.requests) > 4)
        assert "HTTP status 302" in state(server).webhooks[0].error
        assert scrape(server)["muster_webhook_delay_seconds", "cad"] > 0
    host.answers["/hook"] = "thanks"
    with serving(town.region(), **settings):
        eventually(lambda: counts(host) == [1, 2, 3, 4, 5])
    assert len({request.headers["webhook-id"] for request in host.requests}) == 5
    assert not host.asked_for("/elsewhere")


def test_nothing_is_lost_when_the_server_is_killed(host, tmp_path):
    arguments = "--state", tmp_path / "state", "--feeds", feeds_file(tmp_path, webhook(host))
    with ServerProcess(*arguments) as server:
        station = state(server).stations[0].station_id
        for number in (1, 2, 3):
            server.client.record(town.event(stock_counted={"station_id": station, "stock": {"foam": number}}))
        server.kill()
        assert SECRET not in server.log_text()
    host.answers["/hook"] = "thanks"
    with serving(state=str(tmp_path / "state"), feeds=tmp_path / "feeds.toml"):
        eventually(lambda: counts(host) == [1, 2, 3])


def test_a_receiver_that_hangs_holds_up_neither_writes_nor_another_receiver(host, tmp_path):
    released = threading.Event()
    host.answers["/hook"] = "thanks"
    with Host() as hung:
        hung.answers["/hook"] = lambda: released.wait() and "at last"
        with serving(
            town.region(), feeds=feeds_file(tmp_path, webhook(hung, "hung") + webhook(host))
        ) as server:
            record(server, range(1, 21))
            eventually(lambda: counts(host) == list(range(1, 21)))
            assert not hung.requests
            released.set()
            eventually(lambda: list(dict.fromkeys(counts(hung))) == list(range(1, 21)))


def test_one_replica_sends_and_another_takes_over(host, tmp_path, postgres):
    host.answers["/hook"] = "thanks"
    settings = {"feeds": feeds_file(tmp_path, webhook(host)), "state": postgres.fresh()}
    first = serving(town.region(), **settings)
    one = first.__enter__()
    with serving(town.region(), **settings) as other:
        try:
            record(other, [1, 2])
            eventually(lambda: state(one).webhooks[0].delivered_revision == state(other).header.revision)
            assert state(other).webhooks[0].standing_by
        finally:
            first.__exit__(None, None, None)
        record(other, [3])
        eventually(lambda: counts(host) == [1, 2, 3])


def test_a_replica_that_has_died_is_relieved_when_its_lease_ends(host, tmp_path, postgres, monkeypatch):
    async def die(_):
        pass

    monkeypatch.setattr(cursor, "LEASE_SECONDS", 0.3)
    monkeypatch.setattr(cursor.Cursor, "release", die)
    settings = {"feeds": feeds_file(tmp_path, webhook(host)), "state": postgres.fresh()}
    with serving(town.region(), **settings) as server:
        record(server, [1, 2])
    host.answers["/hook"] = "thanks"
    with serving(town.region(), **settings):
        eventually(lambda: counts(host) == [1, 2])
