"""Renewing the server's certificate, and whom a client trusts."""

import datetime as dt
import ssl
from types import SimpleNamespace

import grpc
import pytest
import trustme

from muster_client import CallError, Client, Tls
from tests.app import town
from tests.app.wire import over_grpc, over_http
from tests.serving import muster, serving

METHOD = "RegionService/GetRegion"
END = dt.datetime(2099, 1, 1, tzinfo=dt.UTC)
PAST = {
    "not_before": dt.datetime(2020, 1, 1, tzinfo=dt.UTC),
    "not_after": dt.datetime(2021, 1, 1, tzinfo=dt.UTC),
}


@pytest.fixture
def files(tmp_path):
    """Two authorities, `old` and `new`. The certificate in place is from the old."""
    files = SimpleNamespace(cert=tmp_path / "cert", key=tmp_path / "key", old=trustme.CA(), new=trustme.CA())
    files.ca = tmp_path / "ca"
    files.old.cert_pem.write_to_path(files.ca)
    install(files, files.old.issue_cert("127.0.0.1"))
    return files


def install(files, certificate):
    files.key.write_bytes(certificate.private_key_pem.bytes())
    files.cert.write_bytes(b"".join(pem.bytes() for pem in certificate.cert_chain_pems))


def connect(server, authority, identity=None):
    pair = [identity.private_key_and_cert_chain_pem.bytes()] * 2 if identity else []
    credentials = grpc.ssl_channel_credentials(authority.cert_pem.bytes(), *pair)
    return grpc.secure_channel(server.grpc, credentials, [("grpc.use_local_subchannel_pool", 1)])


def ports_that_answer(server, authority, identity=None):
    """To new connections that trust only this authority."""
    with connect(server, authority, identity) as channel:
        ports = ["grpc"] * (over_grpc(channel, METHOD)[0] == "OK")
    context = ssl.create_default_context(cadata=authority.cert_pem.bytes().decode())
    if identity:
        identity.configure_cert(context)
    try:
        return ports + ["http"] * (over_http(server.http, METHOD, tls=context)[0] == "OK")
    except (ssl.SSLError, ConnectionError):
        return ports


def gauge(server, name):
    return server.runtime.metrics.registry.get_sample_value(f"muster_certificate_{name}")


def test_a_renewed_certificate_is_served_on_both_ports_and_open_connections_go_on(files):
    with (
        serving(town.region(), tls_cert=files.cert, tls_key=files.key) as server,
        connect(server, files.old) as earlier,
    ):
        assert over_grpc(earlier, METHOD)[0] == "OK"
        install(files, files.new.create_child_ca().issue_cert("127.0.0.1", not_after=END))
        assert ports_that_answer(server, files.new) == ["grpc", "http"]
        assert ports_that_answer(server, files.old) == []
        assert over_grpc(earlier, METHOD)[0] == "OK"
        assert gauge(server, "expiry_timestamp_seconds") == END.timestamp()


def test_a_broken_renewal_leaves_the_old_certificate_in_use_until_it_is_mended(files):
    renewed = files.new.issue_cert("127.0.0.1")
    damages = (
        lambda: files.key.write_bytes(renewed.private_key_pem.bytes()),
        lambda: files.cert.write_bytes(renewed.cert_chain_pems[0].bytes()[:300]),
        files.cert.unlink,
        lambda: install(files, files.new.issue_cert("127.0.0.1", **PAST)),
    )
    with serving(town.region(), tls_cert=files.cert, tls_key=files.key) as server:
        for damage in damages:
            damage()
            assert (ports_that_answer(server, files.old), gauge(server, "refused")) == (["grpc", "http"], 1)
        install(files, renewed)
        assert (ports_that_answer(server, files.new), gauge(server, "refused")) == (["grpc", "http"], 0)


def test_a_renewal_still_needs_client_certificates_and_follows_their_authority(files):
    with serving(town.region(), tls_cert=files.cert, tls_key=files.key, tls_client_ca=files.ca) as server:
        install(files, files.new.issue_cert("127.0.0.1"))
        files.new.cert_pem.write_to_path(files.ca)
        assert ports_that_answer(server, files.new, files.new.issue_cert("cad.test")) == ["grpc", "http"]
        assert ports_that_answer(server, files.new, files.old.issue_cert("cad.test")) == []
        assert ports_that_answer(server, files.new) == []


def test_with_no_authority_given_the_systems_are_trusted(files, tmp_path, monkeypatch):
    with serving(town.region(), tls_cert=files.cert, tls_key=files.key) as server:
        untrusting = muster("status", server=server, check=False, env={"MUSTER_TLS": "1"})
        assert "TLS failed" in untrusting.stderr
        assert "running" not in untrusting.stderr
        muster("status", server=server, env={"MUSTER_TLS": "1", "SSL_CERT_FILE": str(files.ca)})
        files.ca.rename(tmp_path / "0123abcd.0")
        monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path))
        with Client(server.grpc, tls=Tls()) as client:
            assert town.recommend(client).recommendation.picks


@pytest.mark.parametrize(
    ("issue", "fault"),
    [
        (lambda files: files.new.issue_cert("127.0.0.1"), "not from an authority that this client trusts"),
        (lambda files: files.old.issue_cert("muster.test"), "not for this name"),
        (lambda files: files.old.issue_cert("127.0.0.1", **PAST), "has expired"),
        (None, "does not use TLS"),
    ],
    ids=["authority", "name", "expired", "plain"],
)
def test_a_tls_failure_says_what_failed(files, issue, fault):
    if issue:
        install(files, issue(files))
    with (
        serving(town.region(), **({"tls_cert": files.cert, "tls_key": files.key} if issue else {})) as server,
        Client(server.grpc, tls=Tls(files.ca), retry_seconds=0) as client,
        pytest.raises(CallError, match=f"^UNAVAILABLE: TLS failed: [^(]*{fault}"),
    ):
        town.recommend(client)
