"""A region's folder. docs/regions.md gives the format.

`region.json` names the file of arrays that goes with it, so replacing that one file moves a reader
from the whole old region to the whole new one.
"""

import json
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from muster.base.atomic_files import naming_write_errors, replacing
from muster.base.errors import InputError
from muster.network.link_rules import LinkRule
from muster.network.roads import Roads
from muster.region.address_book import AddressBook
from muster.region.model import FORMAT, ROAD_COLUMNS, Population, Region, Shelter, Station, Unit
from muster.region.profile import Profile, read_profile

MANIFEST = "region.json"
PROFILE = "profile.toml"
_FORMAT_KEY = "muster_region_format"


def save_region(region: Region, path: Path, *, provenance: Mapping[str, Any] | None = None) -> None:
    """Write the region, replacing any that is there. `provenance` says how it was imported."""
    check_destination(path)
    arrays_name = _arrays_name(region.fingerprint)
    manifest = {
        _FORMAT_KEY: FORMAT,
        "name": region.name,
        "fingerprint": region.fingerprint,
        "credits": region.credits,
        "provenance": provenance or {},
        "records": region.records(),
    }
    with naming_write_errors(path):
        path.mkdir(parents=True, exist_ok=True)
        with replacing(path / arrays_name) as file:
            np.savez(file, allow_pickle=False, **region.arrays())
        save_profile(region.profile, path / PROFILE)
        with replacing(path / MANIFEST) as file:
            file.write(json.dumps(manifest, ensure_ascii=False, indent=1).encode(errors="backslashreplace"))
        for old in path.glob(_arrays_name("?" * 16)):
            if old.name != arrays_name:
                old.unlink()


def save_profile(profile: Profile, path: Path) -> None:
    """Write a profile file. One that already holds these values is left alone, with its comments."""
    with suppress(InputError):
        if read_profile(path) == profile:
            return
    with replacing(path) as file:
        file.write(profile.to_toml().encode())


def load_region(path: Path, profile: Profile | None = None) -> Region:
    """Read and check a region. `profile` stands in for its own."""
    manifest = read_manifest(path)
    profile = profile or read_profile(path / PROFILE)
    try:
        with (path / _arrays_name(manifest["fingerprint"])).open("rb") as file:
            arrays = dict(np.load(file, allow_pickle=False))
        region = _region(manifest, arrays, profile)
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise _damaged(path, f"{type(error).__name__}: {error}") from error
    if region.fingerprint != manifest["fingerprint"]:
        raise _damaged(path, f"its content does not match its fingerprint; only {PROFILE} may be edited")
    return region


def read_manifest(path: Path) -> dict[str, Any]:
    """The content of `region.json` in the folder `path`, once its format is checked."""
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
    except (FileNotFoundError, NotADirectoryError) as error:
        raise InputError("there is no region here. Make one with `muster import`.", str(path)) from error
    except (OSError, ValueError) as error:
        raise _damaged(path, f"{MANIFEST}: {error}") from error
    if not isinstance(manifest, dict) or _FORMAT_KEY not in manifest:
        raise InputError(f"its {MANIFEST} was not written by Muster. Use another folder.", str(path))
    if manifest[_FORMAT_KEY] not in range(1, FORMAT + 1):
        message = f"the region has format {manifest[_FORMAT_KEY]}, and this release reads 1 to {FORMAT}."
        raise InputError(f"{message} Upgrade Muster.", str(path))
    return manifest


def check_destination(path: Path) -> None:
    """Refuse a place where saving would destroy something other than a region of our own."""
    if path.exists() and not path.is_dir():
        raise InputError("this is a file. A region is saved as a folder.", str(path))
    if (path / MANIFEST).exists():
        read_manifest(path)


def _arrays_name(fingerprint: str) -> str:
    return f"arrays-{fingerprint[:16]}.npz"


def _region(manifest: dict[str, Any], arrays: dict[str, Any], profile: Profile) -> Region:
    records = manifest["records"]
    return Region(
        name=manifest["name"],
        roads=Roads(
            names=tuple(records["road_names"]),
            classes=tuple(records["road_classes"]),
            rule_index=arrays.get("rule_index", np.zeros(len(arrays["flags"]), np.int32)),
            rules=tuple(LinkRule(**_with_tuples(row)) for row in records.get("road_rules", [{}])),
            **{name: arrays[name] for name in ROAD_COLUMNS},
            **{name: arrays[name] for name in ("banned_paths", "obstacles", "cut_nodes") if name in arrays},
        ),
        profile=profile,
        stations=tuple(Station(**row) for row in records["stations"]),
        units=tuple(Unit(**_with_tuples(row)) for row in records["units"]),
        shelters=tuple(Shelter(**_with_tuples(row)) for row in records["shelters"]),
        candidate_sites=tuple(Shelter(**_with_tuples(row)) for row in records["candidate_sites"]),
        population=Population(arrays["population_points"], arrays["population_people"]),
        credits=tuple(manifest["credits"]),
        addresses=AddressBook.from_stored(records.get("address_names", ()), arrays),
        stored_format=manifest[_FORMAT_KEY],
    )


def _with_tuples(row: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in row.items()}


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(f"the region is damaged ({cause}). Restore it, or import into a new folder.", str(path))
