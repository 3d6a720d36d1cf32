"""The files in deploy/, as far as linters and schemas can check them."""

import os
import re
import shutil
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest
import trustme
import typer
import yaml

from muster.cli.commands import app
from tests.maps import Town
from tests.serving import serving

DEPLOY = Path(__file__).parent.parent / "deploy"


def run(program, *arguments):
    found = shutil.which(program, path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    if not found:
        pytest.skip(f"{program} is not installed")
    done = subprocess.run([found, *arguments], cwd=DEPLOY, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_the_dockerfile_passes_its_linter():
    assert run("hadolint", "Dockerfile") == ""


def is_healthy(address, **variables):
    command = [sys.executable, DEPLOY / "healthcheck.py"]
    environment = {"MUSTER_HTTP": address, **variables}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert not done.stderr
    return done.returncode == 0


@pytest.mark.parametrize("settings", [(), ("tls_cert", "tls_key"), ("tls_cert", "tls_key", "tls_client_ca")])
def test_the_images_health_check_works_with_and_without_tls(tmp_path, settings):
    authority = trustme.CA()
    pair = tmp_path / "pair.pem"
    authority.issue_cert("muster.test").private_key_and_cert_chain_pem.write_to_path(pair)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    files = {name: tmp_path / "ca.pem" if name == "tls_client_ca" else pair for name in settings}
    variables = {f"MUSTER_{name.upper()}": str(path) for name, path in files.items()}
    with serving(Town("A--B").region({}), **files) as server:
        assert is_healthy(server.http, **variables)
        assert is_healthy(server.http, MUSTER_CLIENT_CERT=str(pair))  # as if TLS were set by flags


def test_the_images_health_check_fails_until_the_server_is_ready():
    class Starting(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_error(503 if self.path == "/readyz" else 200)

    with HTTPServer(("127.0.0.1", 0), Starting) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        assert not is_healthy(f"127.0.0.1:{server.server_port}")


def test_the_compose_file_meets_its_schema_and_mounts_files_that_exist():
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml")
    mounted = re.findall(r"- \./([^:]+):", (DEPLOY / "compose.yaml").read_text())
    assert mounted
    assert all((DEPLOY / name).exists() for name in mounted)


def test_the_kubernetes_manifests_meet_their_schemas():
    assert run("kubernetes-validate", "--strict", "kubernetes/muster.yaml").count("passed for resource") == 3


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "muster.service"
    unit.write_text(
        (DEPLOY / "systemd/muster.service").read_text().replace("/opt/muster/bin/muster", sys.executable)
    )
    assert "muster.service" not in run("systemd-analyze", "verify", unit)


def test_every_variable_that_is_set_is_an_option_of_the_server():
    options = {option.envvar for option in typer.main.get_command(app).commands["serve"].params}
    text = "".join(path.read_text() for path in DEPLOY.rglob("*") if path.is_file() and path.suffix != ".py")
    assert {"MUSTER_STATE"} <= set(re.findall(r"MUSTER_[A-Z_]+", text)) <= options


def test_the_alerts_fire_when_they_should():
    run("promtool", "check", "config", "--syntax-only", "prometheus/prometheus.yml")
    run("promtool", "test", "rules", "prometheus/alerts_test.yml")


def test_every_alert_has_a_runbook_entry_and_is_tested_both_ways():
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    names = [rule["alert"] for rule in group["rules"]]
    assert re.findall(r"^## (.*)", (DEPLOY.parent / "docs/runbook.md").read_text(), re.MULTILINE) == names
    tests = yaml.safe_load((DEPLOY / "prometheus/alerts_test.yml").read_text())["tests"]
    tried = {
        (case["alertname"], bool(case["exp_alerts"])) for test in tests for case in test["alert_rule_test"]
    }
    assert tried == {(name, fires) for name in names for fires in (False, True)}
