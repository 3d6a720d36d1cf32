import socket
import ssl
from types import SimpleNamespace

import grpc
import pytest
import trustme
from google.protobuf.descriptor_pb2 import MethodOptions
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from muster.base.errors import InputError
from muster.region.store import save_region
from muster.server.access import Role, create_token, revoke_token
from muster.server.settings import Address, ServerSettings
from muster_client import CallError, Client, Tls
from muster_client.v1.state_pb2 import WatchRequest
from tests.app import town
from tests.app.wire import METHODS, over_grpc, over_http
from tests.databases import PASSWORD
from tests.serving import ANY_PORT, ServerProcess, muster, serving

# A new method must be listed here, or be marked in its proto as having no side effects.
ROLES = {
    "StateService/RecordEvents": Role.DISPATCH,
    "ClearanceService/SimulateClearance": Role.READ,
    "SitingService/AcceptShelters": Role.DISPATCH,
    "SitingService/SiteShelters": Role.READ,
    "SitingService/SiteRefuges": Role.READ,
    "SitingService/StreamSinks": Role.READ,
    "SitingService/StreamRefuges": Role.READ,
    "AdminService/Reload": Role.ADMIN,
    "AdminService/Backup": Role.ADMIN,
}


def bearer(token):
    return {"authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    file = tmp_path_factory.mktemp("access") / "tokens.json"
    tokens = {role: create_token(file, role.name.lower(), role) for role in Role}
    with serving(town.region(), tokens=file) as server, grpc.insecure_channel(server.grpc) as channel:
        server.tokens = tokens
        server.file = file
        server.channel = channel
        yield server


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pem")
    authority = trustme.CA()
    server = authority.issue_cert("127.0.0.1")
    blobs = {
        "ca": authority.cert_pem,
        "cert": server.cert_chain_pems[0],
        "key": server.private_key_pem,
        "client": authority.issue_cert("cad.test", common_name="cad").private_key_and_cert_chain_pem,
        "stranger": trustme.CA().issue_cert("cad.test", common_name="cad").private_key_and_cert_chain_pem,
    }
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: folder / name for name in blobs})


def https(pem, identity=None):
    context = ssl.create_default_context(cafile=pem.ca)
    if identity:
        context.load_cert_chain(identity)
    return context


@pytest.mark.parametrize("name", METHODS)
def test_every_method_needs_its_role_on_both_transports(guarded, name):
    harmless = METHODS[name].GetOptions().idempotency_level == MethodOptions.NO_SIDE_EFFECTS
    needed = ROLES.get(name, Role.READ) if harmless else ROLES[name]

    def codes(headers):
        """The requests are garbled, so a caller who is let in gets INVALID_ARGUMENT and starts no work."""
        found = {over_grpc(guarded.channel, name, b"\xff", headers)[0]}
        found.add(over_http(guarded.http, name, b"[", headers)[0])
        return found | {over_http(guarded.http, name, headers=headers, query="no_such_field=1")[0]}

    for headers in (
        {},
        bearer(""),
        bearer("muster_" + "x" * 43),
        {"authorization": guarded.tokens[Role.ADMIN]},
    ):
        assert codes(headers) == {"UNAUTHENTICATED"}
    for role, token in guarded.tokens.items():
        assert codes(bearer(token)) == {"INVALID_ARGUMENT" if role >= needed else "PERMISSION_DENIED"}


def test_probes_are_open_but_metrics_and_reflection_are_not(guarded):
    assert [guarded.fetch(path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200, 200, 401]
    assert guarded.fetch("/metrics", headers=bearer(guarded.tokens[Role.READ]))[0] == 200
    health = health_pb2_grpc.HealthStub(guarded.channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health.SERVING
    describe = reflection_pb2_grpc.ServerReflectionStub(guarded.channel).ServerReflectionInfo
    asking = [reflection_pb2.ServerReflectionRequest(list_services="")]
    with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
        list(describe(iter(asking)))
    (answer,) = describe(iter(asking), metadata=tuple(bearer(guarded.tokens[Role.READ]).items()))
    assert "muster.v1.AdminService" in [service.name for service in answer.list_services_response.service]


def test_a_write_records_its_token_whatever_author_it_claims(guarded):
    with Client(guarded.grpc, token=guarded.tokens[Role.DISPATCH]) as client:
        client.record(town.count(), author="admin")
        entry = town.whole_log(client)[-1]
    assert (entry.principal, entry.author) == ("dispatch", "admin")


def test_revoking_a_token_ends_its_calls_and_its_open_streams(guarded):
    token = create_token(guarded.file, "leaver", Role.READ)
    with (
        Client(guarded.grpc, token=token) as leaver,
        Client(guarded.grpc, token=guarded.tokens[Role.ADMIN]) as admin,
    ):
        stream = leaver.state.Watch(WatchRequest())
        next(stream)
        revoke_token(guarded.file, "leaver")
        admin.record(town.count())
        for attempt in (lambda: next(stream), lambda: town.recommend(leaver)):
            with pytest.raises(CallError, match="UNAUTHENTICATED"):
                attempt()


def test_a_damaged_token_file_shuts_everyone_out_until_it_is_mended(guarded):
    good = guarded.file.read_bytes()
    headers = bearer(guarded.tokens[Role.ADMIN])
    guarded.file.write_bytes(good[:40])
    assert guarded.fetch("/metrics", headers=headers)[0] == 401
    guarded.file.write_bytes(good)
    assert guarded.fetch("/metrics", headers=headers)[0] == 200


def test_the_token_commands_keep_only_a_hash_in_a_private_file(tmp_path):
    file = tmp_path / "tokens.json"
    secret = muster("token", "create", "cad", "--role", "dispatch", "--tokens", file).stdout.strip()
    assert secret.removeprefix("muster_") not in file.read_text()
    assert file.stat().st_mode & 0o077 == 0
    assert "cad" in muster("token", "list", "--tokens", file).stdout
    muster("token", "revoke", "cad", "--tokens", file)
    assert "cad" not in file.read_text()


@pytest.mark.parametrize("port", ["grpc", "http"])
@pytest.mark.parametrize("host", ["0.0.0.0", "::", "muster.test"])
def test_listening_beyond_loopback_unauthenticated_needs_the_flag(port, host):
    ports = {"grpc": ANY_PORT, "http": ANY_PORT, port: Address(host, 0)}
    with pytest.raises(InputError, match="--allow-unauthenticated"):
        ServerSettings(**ports)
    ServerSettings(**ports, allow_unauthenticated=True)


def test_tls_serves_both_ports_and_nothing_in_the_clear(pem):
    with serving(town.region(), tls_cert=pem.cert, tls_key=pem.key) as server:
        with Client(server.grpc, tls=Tls(pem.ca)) as client:
            assert town.recommend(client).recommendation.picks
        assert over_http(server.http, "StateService/GetState", tls=https(pem))[0] == "OK"
        with pytest.raises(CallError, match="UNAVAILABLE"):
            town.recommend(server.client)
        with pytest.raises(ConnectionError):
            over_http(server.http, "StateService/GetState")


def test_mutual_tls_admits_only_the_authoritys_certificates_and_names_them(pem):
    with serving(town.region(), tls_cert=pem.cert, tls_key=pem.key, tls_client_ca=pem.ca) as server:
        for identity in (None, pem.stranger):
            client = Client(server.grpc, tls=Tls(pem.ca, identity, identity), retry_seconds=0)
            with client, pytest.raises(CallError, match="UNAVAILABLE"):
                town.recommend(client)
            with pytest.raises((ssl.SSLError, ConnectionError)):
                over_http(server.http, "StateService/GetState", tls=https(pem, identity))
        write = b'{"events": [{"stock_counted": {"station_id": "A", "stock": {"foam": 1}}}]}'
        assert (
            over_http(server.http, "StateService/RecordEvents", write, tls=https(pem, pem.client))[0] == "OK"
        )
        assert (
            over_http(server.http, "AdminService/Reload", tls=https(pem, pem.client))[0]
            == "PERMISSION_DENIED"
        )
        with Client(server.grpc, tls=Tls(pem.ca, pem.client, pem.client)) as client:
            client.record(town.count())
            assert [entry.principal for entry in town.whole_log(client)] == ["cad", "cad"]


def test_a_key_that_is_not_the_certificates_is_refused_by_name(pem):
    with (
        pytest.raises(InputError, match="--tls-key"),
        serving(town.region(), tls_cert=pem.cert, tls_key=pem.stranger),
    ):
        pass


def test_no_secret_reaches_the_log(postgres, tmp_path):
    save_region(town.region(), tmp_path)
    token = create_token(tmp_path / "tokens", "cad", Role.DISPATCH)
    with ServerProcess(
        "--region", tmp_path, "--tokens", tmp_path / "tokens", "--state", postgres.fresh()
    ) as server:
        host, port = server.http.split(":")
        with socket.create_connection((host, port)) as raw:
            raw.sendall(
                f"GET /metrics HTTP/1.1\r\nhost: x\r\nauthorization : Bearer {token}\r\n\r\n".encode()
            )
            assert b" 400 " in raw.recv(100)
        over_http(server.http, "StateService/GetState", headers=bearer(token), query=f"{token}=1")
        with Client(server.grpc, token=token, retry_seconds=0) as client:
            client.record(town.count())
            with postgres.away(), pytest.raises(CallError):
                client.record(town.count())
        assert server.stop() == 0
        assert {"log_failed", "rpc"} <= {line["event"] for line in server.log()}
        assert token not in server.log_text()
        assert PASSWORD not in server.log_text()
