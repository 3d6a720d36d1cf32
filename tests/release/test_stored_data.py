"""What the release stored still opens, and means the same."""

import json

import pytest

from tests.release.fernwick import ANSWERS, assert_still_says, bearer, call
from tests.serving import ServerProcess, muster, serving

LAST_REVISION = ANSWERS["history"][-1]["revision"]


def assert_holds_the_released_log(server):
    # Planners may have published since.
    entries = call(server, "StateService/ListEvents", page_size=1000)["entries"]
    assert_still_says(entries[: int(LAST_REVISION)], ANSWERS["history"])

    present = call(server, "StateService/GetState")
    for part in ("incidents", "units", "stations", "restrictions", "hazards", "shelters", "unmatched"):
        assert_still_says(present[part], ANSWERS["states"][LAST_REVISION][part], part)

    for retry in ANSWERS["retries"]:
        status, text = server.fetch("/v1/StateService/RecordEvents", retry["request"], bearer("dispatch"))
        assert status == 200, text
        assert_still_says(json.loads(text), retry["response"])


def test_the_log_gives_its_history_its_state_and_the_first_answer_to_a_repeated_write(upgraded):
    assert_holds_the_released_log(upgraded)


@pytest.mark.parametrize("revision", ANSWERS["states"])
def test_states_before_and_after_the_checkpoint_are_rebuilt(upgraded, revision):
    state = call(upgraded, "StateService/GetState", revision=revision)
    assert_still_says(state, ANSWERS["states"][revision])


def test_the_backup_restores_to_either_database(samples, state):
    restored = muster("restore", samples / "backup.sqlite3", "--state", state, "--json")
    assert json.loads(restored.stdout)["revision"] == LAST_REVISION
    files = {"run_cards": samples / "run-cards.toml", "tokens": samples / "tokens.json"}
    with serving(samples / "region", state=state, **files) as server:
        assert_holds_the_released_log(server)


def test_the_edited_profile_gives_the_same_times_on_high_street(upgraded):
    answer = muster(
        *("dispatch", "--at", "41.003,-34.99", "--need", "engine=2", "--json"),
        server=upgraded,
        env={"MUSTER_TOKEN": ANSWERS["tokens"]["read"]},
    )
    picks = json.loads(answer.stdout)["recommendation"]["picks"]
    assert [(pick["unit_id"], seconds(pick["turnout"]), seconds(pick["travel"])) for pick in picks] == [
        ("E1", (50, 70), pytest.approx((54.76, 97.13), abs=0.01)),
        ("E2", (50, 70), pytest.approx((58.58, 101.79), abs=0.01)),
    ]


def seconds(interval):
    return interval["min_seconds"], interval["max_seconds"]


def test_the_edited_run_cards_are_in_force(upgraded):
    assert_still_says(call(upgraded, "DispatchService/ListRunCards"), ANSWERS["run_cards"])


def test_the_closing_directives_are_in_force(upgraded):
    assert_still_says(call(upgraded, "ClosingService/GetClosingSchedule"), ANSWERS["closing"])


def test_the_announced_plan_stands_and_survives_planning_again(upgraded):
    def assert_it_stands():
        plan = call(upgraded, "EvacuationService/GetEvacuationPlan", wait_for_fresh=True)["plan"]
        assert plan["follows_announcement"]
        assert plan["assignment"]["shelter_by_cell"] == ANSWERS["announced_plan"] != ANSWERS["standing_plan"]
        return plan["input_revision"]

    before = assert_it_stands()
    call(upgraded, "StateService/RecordEvents", events=[{"evacuation_directive": {"evacuating_share": 0.5}}])
    assert assert_it_stands() != before


@pytest.mark.parametrize(
    ("role", "statuses"),
    [("read", [200, 403, 403]), ("dispatch", [200, 200, 403]), ("admin", [200, 200, 200])],
)
def test_each_token_keeps_its_role(upgraded, role, statuses):
    trial = {"validate_only": True, "events": [{"incident_closed": {"incident_id": "F1"}}]}
    requests = {"StateService/GetState": {}, "StateService/RecordEvents": trial, "AdminService/Backup": {}}
    assert [
        upgraded.fetch(f"/v1/{name}", body, bearer(role))[0] for name, body in requests.items()
    ] == statuses


def test_the_diagrams_are_served_and_not_built_again(samples):
    lost = {"shelter_updated": {"shelter_id": "gym", "status": "SHELTER_STATUS_LOST"}}
    with ServerProcess("--region", samples / "region") as server:
        standing = call(server, "EvacuationService/GetEvacuationPlan")["plan"]
        without_gym = call(server, "EvacuationService/GetEvacuationPlan", what_if=[lost])["plan"]
        events = {line["event"] for line in server.log()}
    assert standing["assignment"]["shelter_by_cell"] == ANSWERS["standing_plan"]
    assert_still_says(standing["family"], {"source": "PLAN_FAMILY_SOURCE_STANDING", "count": "504"})
    assert_still_says(without_gym["family"], {"source": "PLAN_FAMILY_SOURCE_SHELTER_LOSS", "count": "37"})
    assert not events & {"evacuation_family_built", "evacuation_file_unreadable"}


def test_precompute_finds_nothing_left_to_build(samples):
    def written():
        return {path.name: path.stat().st_mtime_ns for path in (samples / "region/evacuation").iterdir()}

    before = written()
    report = json.loads(muster("precompute", "--region", samples / "region", "--json").stdout)
    counts = {family["lost_shelter_id"]: family["count"] for family in report["families"]}
    assert counts == {"": "504", "gym": "37", "hall": "80", "school": "36"}
    assert written() == before


def test_the_import_can_be_inspected_and_repeated(samples):
    region = samples / "region"
    assert "1,080 people" in muster("inspect", "region", region).stdout

    manifest = region / "region.json"
    manifest.write_text(manifest.read_text().replace("/srv/gis", str(samples / "sources")))
    profile = (region / "profile.toml").read_text()
    assert "7 units" in muster("import", "--repeat", region).stdout
    assert (region / "profile.toml").read_text() == profile
