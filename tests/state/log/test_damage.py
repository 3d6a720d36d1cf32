"""Damage is refused in one line that says where it is, and format 1 is migrated whole or not at all."""

import json
import os
import random
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest
from typer.testing import CliRunner

from muster.base.errors import InputError, MusterError
from muster.cli.commands import app
from muster.region.store import save_region
from muster.state.log.backup import verify as verify_backup
from muster.state.log.opening import verify_log
from muster_client.v1.admin_pb2 import BackupRequest
from muster_client.v1.state_pb2 import WatchRequest
from tests.databases import open_database
from tests.serving import muster
from tests.shift import needs, refusal
from tests.state.test_guarantees import REGION, busy_day, picture, shift_on

FORMAT_1 = (Path(__file__).parent.parent / "format-1.sql").read_text()


@contextmanager
def behind_its_back(state):
    """Gives a function that runs a statement on the log's tables."""
    if state.startswith("postgresql"):
        with psycopg.connect(state) as connection:
            yield lambda statement, *values: connection.execute(statement.replace("?", "%s"), values or None)
    else:
        Path(state).mkdir(exist_ok=True)
        with closing(sqlite3.connect(Path(state) / "log.sqlite3")) as connection, connection:
            yield lambda statement, *values: connection.execute(statement, values)


def rewrite(table, revision, change):
    def damage(run):
        (body,) = run(f"SELECT body FROM {table} WHERE revision = ?", revision).fetchone()
        assert change(body) != body
        run(f"UPDATE {table} SET body = ? WHERE revision = ?", change(body), revision)

    return damage


def statements(*texts):
    return lambda run: [run(text) for text in texts]


def swap(one, other):
    moves = ((one, 99), (other, one), (99, other))
    return statements(
        *(f"UPDATE muster_entries SET revision = {to} WHERE revision = {at}" for at, to in moves)
    )


def verify(*arguments):
    done = CliRunner().invoke(app, ["verify", *map(str, arguments), "--json"], catch_exceptions=False)
    findings = json.loads(done.stdout)["findings"]
    assert done.exit_code == (not all(finding["ok"] for finding in findings))
    return findings


def refusal_to_start(state):
    with pytest.raises(MusterError) as caught, shift_on(state):
        pass
    assert "\n" not in str(caught.value)
    assert "muster restore" in str(caught.value)
    return str(caught.value)


def write_format_1(state):
    script = FORMAT_1.removeprefix("BEGIN TRANSACTION;").strip().removesuffix("COMMIT;")
    if state.startswith("postgresql"):
        script = script.replace(" BLOB ", " BYTEA ").replace("X'", "'\\x")
    with behind_its_back(state) as run:
        for statement in script.strip().splitlines():
            run(statement)


# The log below has 12 entries, of which 3 and 4 are positions, and checkpoints at 0 and 8.
DAMAGES = {
    "another engine": (rewrite("muster_entries", 2, lambda body: body.replace(b"E1", b"E2")), "revision 2 "),
    "cut short": (rewrite("muster_entries", 9, lambda body: body[:-2]), "revision 9 "),
    "unreadable": (rewrite("muster_entries", 9, lambda body: b"\xff" * 9), "revision 9 "),
    "missing": (statements("DELETE FROM muster_entries WHERE revision = 4"), "revision 4 is missing"),
    "end missing": (statements("DELETE FROM muster_entries WHERE revision > 10"), "revision 11 is missing"),
    "swapped": (swap(9, 10), "revision (9|10) "),
    "request id": (
        statements("UPDATE muster_entries SET request_id = 'x' WHERE revision = 5"),
        "revision 5 ",
    ),
    "to be dropped": (statements("UPDATE muster_entries SET content = 1 WHERE revision = 5"), "revision 5 "),
    "checkpoint": (
        rewrite("muster_checkpoints", 8, lambda body: body.replace(b"E1", b"E2")),
        "checkpoint at revision 8 ",
    ),
    "no checkpoints": (statements("DELETE FROM muster_checkpoints"), "checkpoint at revision 0 is missing"),
    "no region": (statements("DELETE FROM muster_settings WHERE name = 'region'"), "which region"),
    "no table": (statements("DROP TABLE muster_settings"), "muster_settings"),
}


@pytest.fixture(scope="module")
def written(postgres, tmp_path_factory):
    """The same day in a folder, a database and a backup, for tests to copy."""
    folder = tmp_path_factory.mktemp("written")
    states = {"sqlite": str(folder / "state"), "postgresql": postgres.fresh()}
    for state in states.values():
        with shift_on(state, retained_events=8) as day:
            list(busy_day(day))
            (folder / "backup").write_bytes(
                b"".join(piece.data for piece in day.client.admin.Backup(BackupRequest()))
            )
    return states | {"backup": folder / "backup"}


@pytest.fixture(params=["sqlite", "postgresql"])
def copy(request, written, postgres, tmp_path):
    if request.param == "sqlite":
        return str(shutil.copytree(written["sqlite"], tmp_path / "state"))
    return postgres.fresh(f"TEMPLATE {written['postgresql'].rpartition('/')[2]}")


@pytest.mark.parametrize("name", DAMAGES)
def test_damage_stops_a_server_from_starting_and_is_found_by_verify(copy, name):
    damage, where = DAMAGES[name]
    with behind_its_back(copy) as run:
        damage(run)
    assert re.search(where, refusal_to_start(copy))
    assert re.search(where, verify("--state", copy)[0]["message"])


def test_damage_that_the_present_picture_does_not_rest_on_is_refused_to_whoever_reads_it(copy):
    with behind_its_back(copy) as run:
        rewrite("muster_entries", 3, lambda body: body.replace(b"E2", b"E1"))(run)
    with shift_on(copy) as day:
        for read in (
            day.log,
            lambda: day.state(revision=3),
            lambda: list(day.client.state.Watch(WatchRequest(after_revision=0))),
            lambda: list(day.client.admin.Backup(BackupRequest())),
        ):
            assert refusal(read).startswith("DATA_LOSS: The log is damaged: revision 3 ")
        assert day.close("AB").link_count == 1
        assert not verify("--state", copy)[0]["ok"]


def test_a_decision_that_goes_missing_from_before_the_retention_is_named(state):
    with shift_on(state, retained_events=2) as day:
        list(busy_day(day))
    assert verify("--state", state)[0]["revision"] == "12"
    with behind_its_back(state) as run:
        run("DELETE FROM muster_entries WHERE revision = 5")
    assert "revision 5 is missing" in refusal_to_start(state)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("log.sqlite3", lambda path: path.write_bytes(b"")),
        ("log.sqlite3", Path.unlink),
        ("log.sqlite3-wal", lambda path: path.write_bytes(b"")),
        ("log.sqlite3-wal", lambda path: path.write_bytes(path.read_bytes().replace(b"works", b"worms"))),
    ],
)
def test_a_file_that_is_emptied_lost_or_changed_after_a_crash_does_not_turn_the_log_back(
    tmp_path, name, damage
):
    with shift_on(tmp_path / "live") as day:
        list(busy_day(day))
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    damage(crashed / name)
    for _ in range(2):
        assert "had reached revision 12" in refusal_to_start(crashed)


def test_a_released_log_cut_to_nothing_is_refused_by_the_command_in_one_line(tmp_path):
    (tmp_path / "log.sqlite3").touch()
    done = muster("serve", "--state", tmp_path, "--grpc", "127.0.0.1:0", "--http", "127.0.0.1:0", check=False)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1].startswith(
        f"The log is damaged: {tmp_path}/log.sqlite3 is empty. Restore"
    )


@pytest.mark.parametrize("kind", ["sqlite", "backup"])
def test_no_changed_byte_passes_verify_unless_every_row_is_as_it_was(written, tmp_path, kind):
    def rows(path):
        with closing(sqlite3.connect(path)) as connection:
            names = ("muster_settings", "muster_checkpoints", "muster_entries")
            return [connection.execute(f"SELECT * FROM {name}").fetchall() for name in names]

    whole = Path(written[kind], "log.sqlite3" if kind == "sqlite" else "")
    data = whole.read_bytes()
    expected = rows(shutil.copy(whole, tmp_path))
    chance = random.Random(0)
    refused = 0
    for trial in range(int(os.environ.get("MUSTER_FUZZ_ROUNDS", "150"))):
        changed = bytearray(data)
        changed[chance.choice([place for place in chance.sample(range(len(data)), 200) if data[place]])] ^= (
            1 << chance.randrange(8)
        )
        (folder := tmp_path / str(trial)).mkdir()
        (file := folder / "log.sqlite3").write_bytes(changed)
        try:
            verify_log(str(folder)) if kind == "sqlite" else verify_backup(file)
        except MusterError:
            refused += 1
        else:
            assert rows(file) == expected
        shutil.rmtree(folder)
    assert refused > trial / 2


def test_verify_checks_backups_a_region_and_the_log_in_it(written, tmp_path):
    region = tmp_path / "region"
    save_region(REGION, region)
    shutil.copytree(written["sqlite"], region / "state")
    findings = verify(written["backup"], "--region", region)
    assert [(finding["kind"], finding["ok"], finding.get("revision")) for finding in findings] == [
        ("backup", True, "12"),
        ("region", True, None),
        ("log", True, "12"),
    ]
    (backup := tmp_path / "backup").write_bytes(written["backup"].read_bytes().replace(b"sand", b"sank"))
    (region / "region.json").write_text((region / "region.json").read_text().replace("E1", "E7"))
    findings = verify(backup, "--region", region)
    assert [finding["ok"] for finding in findings] == [False, False, True]
    assert "backup is damaged: the checkpoint at revision 8" in findings[0]["message"]
    assert "no log" in verify("--state", tmp_path / "nowhere")[0]["message"]
    assert not (tmp_path / "nowhere").exists()


def test_backup_overwrites_only_when_told_to(tmp_path):
    def back_up(*flags):
        CliRunner().invoke(
            app, ["backup", str(file), "--server", day.server.grpc, *flags], catch_exceptions=False
        )

    (file := tmp_path / "monday").write_text("precious")
    with shift_on(tmp_path / "state") as day:
        day.report("F", "B", needs=needs(engine=1))
        with pytest.raises(InputError, match="--overwrite"):
            back_up()
        assert file.read_text() == "precious"
        back_up("--overwrite")
    assert verify(file)[0]["revision"] == "1"


def test_a_migration_that_is_killed_leaves_format_1_and_the_next_keeps_every_entry(state):
    write_format_1(state)
    with behind_its_back(state) as run:
        before = run("SELECT * FROM muster_entries ORDER BY revision").fetchall()
    dying = (
        "import os, sys; from muster.state.log import opening, tables;"
        "tables.LogTables.save_extent = lambda _: os.kill(os.getpid(), 9); opening.open_database(sys.argv[1])"
    )
    assert subprocess.run([sys.executable, "-c", dying, state], check=False).returncode == -signal.SIGKILL
    assert "revision 12. It has format 1" in verify("--state", state)[0]["message"]

    with shift_on(state) as day:
        assert (day.unit("E1").incident_id, len(picture(day, revision=6).restrictions)) == ("F", 2)
        day.close("AB")
    with behind_its_back(state) as run:
        assert [
            row[:5] for row in run("SELECT * FROM muster_entries WHERE revision <= 12 ORDER BY revision")
        ] == before
    assert verify("--state", state)[0]["message"].startswith("The log is whole")


@pytest.mark.parametrize("name", ["cut short", "unreadable", "missing", "swapped", "request id"])
def test_damage_in_format_1_is_not_given_a_checksum(state, name):
    damage, where = DAMAGES[name]
    write_format_1(state)
    with behind_its_back(state) as run:
        damage(run)
    with pytest.raises(MusterError, match=where):
        open_database(state)
    with behind_its_back(state) as run:
        assert run("SELECT * FROM muster_settings WHERE name = 'format'").fetchall() == [("format", "1")]
