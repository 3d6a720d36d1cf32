import traceback

import psycopg
import pytest

from muster.base.errors import InputError
from muster_client import CallError
from muster_client.v1.state_pb2 import ListEventsRequest
from tests.app import town
from tests.databases import PASSWORD, open_database
from tests.serving import eventually, serving


def test_the_log_outlives_its_server(state):
    with serving(town.region(), state=state) as server:
        for number in range(60):
            server.client.record(town.count(number), request_id=f"消防?%s'{number}")
        before = town.whole_log(server.client)
    with serving(town.region(), state=state) as server:
        assert town.whole_log(server.client) == before
        assert server.client.record(town.count(7), request_id="消防?%s'7").header.revision == 8


@pytest.mark.parametrize(
    "address",
    [
        "postgresql://muster:hunter2@127.0.0.1:{port}/postgres",
        "postgresql://muster:x@hunter2@127.0.0.1:{port}/postgres",
        "postgresql://127.0.0.1:hunter2/x@127.0.0.1:{port}/postgres",
        "postgresql://muster:hunter2%zz@127.0.0.1:{port}/postgres",
        "postgresql://muster:hunter2@[::1/postgres",
        "postgresql://127.0.0.1:{port}/postgres?password=hunter2&colour=red",
        "postgresql+psycopg://muster:hunter2@127.0.0.1:{port}/postgres",
        "host=127.0.0.1 port={port} password=hunter2",
    ],
)
def test_a_bad_address_is_refused_without_its_password(postgres, address):
    with pytest.raises(InputError, match="--state") as caught:
        open_database(address.format(port=postgres.port))
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_a_database_that_cannot_hold_every_id_is_refused(postgres):
    with pytest.raises(InputError, match="LATIN1"):
        open_database(postgres.fresh("ENCODING LATIN1 TEMPLATE template0"))


def test_writes_are_flushed_even_where_the_database_would_not(postgres):
    database = open_database(postgres.fresh() + "?options=-c%20synchronous_commit%3Doff")
    with database.writing() as tables:
        assert tables.run("SHOW synchronous_commit") == [("on",)]
    database.close()


def test_reads_go_on_while_the_database_is_away_and_say_so(postgres):
    with serving(town.region(), state=postgres.fresh()) as server:
        server.client.record(town.count())
        with postgres.away():
            with pytest.raises(CallError, match="UNAVAILABLE") as caught:
                server.client.record(town.count(2))
            answer = town.recommend(server.client)
            assert (answer.header.may_be_stale, answer.header.revision) == (True, 1)
            assert answer.recommendation.picks
            assert PASSWORD not in str(caught.value)
        assert server.client.record(town.count(2)).header.revision == 2
        eventually(lambda: not town.recommend(server.client).header.may_be_stale)


def test_a_replica_writes_nothing_to_a_database_that_has_lost_entries(postgres):
    state = postgres.fresh()
    with serving(town.region(), state=state) as server:
        for number in range(2):
            server.client.record(town.count(number))
        with psycopg.connect(state) as connection:
            earlier = connection.execute("SELECT value, checksum FROM muster_settings WHERE name = 'extent'")
            server.client.record(town.count(3))
            connection.execute("DELETE FROM muster_entries WHERE revision = 3")
            connection.execute(
                "UPDATE muster_settings SET value = %s, checksum = %s WHERE name = 'extent'",
                earlier.fetchone(),
            )
        with pytest.raises(CallError, match="lost revision 3"):
            server.client.record(town.count(4))
        assert town.recommend(server.client).header.may_be_stale
    with serving(town.region(), state=state) as server:
        assert server.client.state.ListEvents(ListEventsRequest()).header.revision == 2
