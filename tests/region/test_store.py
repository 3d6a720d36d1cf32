import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.region.demo import demo_region
from muster.region.model import NOBODY
from muster.region.store import load_region, save_region
from muster.state.jurisdiction import Jurisdiction


@pytest.fixture
def folder(tmp_path):
    save_region(demo_region(), tmp_path / "town")
    return tmp_path / "town"


def test_a_region_comes_back_as_it_was_saved(folder):
    town = demo_region()
    loaded = load_region(folder)
    for part in (
        "name",
        "fingerprint",
        "profile",
        "stations",
        "units",
        "shelters",
        "candidate_sites",
        "credits",
    ):
        assert getattr(loaded, part) == getattr(town, part)
    assert (loaded.roads.shape == town.roads.shape).all()
    assert (loaded.population.people == town.population.people).all()


def test_a_region_saved_by_the_first_release_still_opens():
    region = load_region(Path(__file__).parent / "format-1")
    assert [unit.id for unit in region.units] == ["E1"]
    assert region.roads.name(0) == "Mill Road"


def test_the_fingerprint_follows_the_content_but_not_the_profile():
    town = demo_region()
    assert replace(town, population=NOBODY).fingerprint != town.fingerprint
    assert replace(town, units=town.units[1:]).fingerprint != town.fingerprint
    assert replace(town, profile=replace(town.profile, limit_weight=0)).fingerprint == town.fingerprint


def test_an_edit_to_the_profile_takes_effect_at_the_next_load(folder):
    (folder / "profile.toml").write_text("turnout_seconds = [30, 60]")
    assert load_region(folder).profile.turnout == (30, 60)


def test_saving_again_replaces_the_region_and_spares_other_files(folder):
    (folder / "notes.txt").write_text("mine")
    save_region(replace(demo_region(), population=NOBODY), folder)
    assert len(load_region(folder).population.people) == 0
    assert sorted(path.suffix for path in folder.iterdir()) == [".json", ".npz", ".toml", ".txt"]


@pytest.mark.parametrize("failing", [".npz", ".json"])
def test_a_save_that_fails_leaves_the_old_region_whole(folder, monkeypatch, failing):
    rename = Path.replace

    def full_disk(draft, target):
        if target.suffix == failing:
            raise OSError(28, "No space left on device")
        return rename(draft, target)

    monkeypatch.setattr(Path, "replace", full_disk)
    with pytest.raises(InputError, match="No space left"):
        save_region(replace(demo_region(), population=NOBODY), folder)
    assert load_region(folder).fingerprint == demo_region().fingerprint


@pytest.mark.parametrize(
    "spoil",
    [lambda data: data[:-900], lambda data: b"", lambda data: data[:30_000] + b"12345678" + data[30_008:]],
)
def test_damaged_arrays_are_refused(folder, spoil):
    (arrays,) = folder.glob("*.npz")
    arrays.write_bytes(spoil(arrays.read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        load_region(folder)


def test_pickled_arrays_are_refused(folder):
    np.savez(next(folder.glob("*.npz")), **demo_region().arrays() | {"flags": np.array([{}], object)})
    with pytest.raises(InputError, match=r"damaged.*allow_pickle"):
        load_region(folder)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (
            lambda manifest: manifest["records"]["shelters"][0].update(capacity=9),
            "does not match its fingerprint",
        ),
        (lambda manifest: manifest.update(muster_region_format=4), "format 4.*Upgrade"),
        (lambda manifest: manifest.pop("records"), "damaged"),
    ],
)
def test_an_edited_or_newer_manifest_is_refused(folder, edit, message):
    manifest = json.loads((folder / "region.json").read_text("utf-8"))
    edit(manifest)
    (folder / "region.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=message):
        load_region(folder)


def test_another_programs_file_is_never_overwritten(tmp_path):
    (tmp_path / "region.json").write_text('{"mine": 1}')
    with pytest.raises(InputError, match="not written by Muster"):
        save_region(demo_region(), tmp_path)
    assert (tmp_path / "region.json").read_text("utf-8") == '{"mine": 1}'


def test_a_folder_without_a_region_says_how_to_make_one(tmp_path):
    with pytest.raises(InputError, match="muster import"):
        load_region(tmp_path / "nowhere")


def test_only_a_region_of_the_first_release_is_said_to_need_a_new_import(folder):
    assert "muster import" in Jurisdiction.load(Path(__file__).parent / "format-1", None).import_advice
    assert Jurisdiction.load(folder, None).import_advice == ""
