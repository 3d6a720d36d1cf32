"""Rebuilding the picture from the log, and making sure that the log is this region's."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from muster.base.arrays import Floats
from muster.base.errors import InputError, MusterError, RevisionError
from muster.network.roads import DRIVE, WALK
from muster.state import checkpoint, reducer
from muster.state.jurisdiction import Jurisdiction
from muster.state.log.rows import DamagedLogError, Written
from muster.state.log.tables import LogTables
from muster.state.snapshot import Snapshot

LATEST = (1 << 63) - 1
_BATCH = 1_000
_LANDMARKS = 200
_SAME_ROAD_METERS = 30.0
_SAME_REGION_SHARE = 1 / 3


def rebuild(tables: LogTables, jurisdiction: Jurisdiction, revision: int = LATEST) -> Snapshot:
    """The picture at a revision, from the last checkpoint before it and the entries since."""
    stored = tables.checkpoint(revision)
    if stored is None:
        raise RevisionError(
            f"{revision} is no longer retained. The oldest is {tables.oldest_revision()}.", "revision"
        )
    with _applying(f"the checkpoint at revision {stored.revision}"):
        snapshot = checkpoint.restore(stored, jurisdiction)
    return catch_up(tables, snapshot, revision)[0]


def catch_up(tables: LogTables, snapshot: Snapshot, revision: int = LATEST) -> tuple[Snapshot, list[Written]]:
    """The snapshot brought up to a revision, and the entries that did so. It must still be retained."""
    applied: list[Written] = []
    while page := tables.page(snapshot.revision, min(revision - snapshot.revision, _BATCH)):
        for written in page:
            if written.entry.revision != snapshot.revision + 1:
                raise DamagedLogError(f"revision {snapshot.revision + 1} is missing")
            with _applying(f"revision {written.entry.revision}"):
                snapshot = reducer.replay(snapshot, written.entry)
        applied += page
    return snapshot, applied


def is_claimed(tables: LogTables, jurisdiction: Jurisdiction) -> bool:
    """Whether `claim` has nothing to do."""
    stored = tables.setting("region")
    return stored is not None and _known_region(stored)[1] == jurisdiction.region.fingerprint


def claim(tables: LogTables, jurisdiction: Jurisdiction) -> None:
    """Begin an empty log for this region, or check that the log is for some import of it.

    Ids may all change between imports, so the test is geographic: the log keeps a sample of points on
    its roads, and a third of them must lie on the roads of the import.
    """
    region = jurisdiction.region
    roads = jurisdiction.region.roads
    stored = tables.setting("region")
    if stored is None:
        tables.add_checkpoint(checkpoint.capture(Snapshot.empty(jurisdiction, region.fingerprint)))
    else:
        name, fingerprint, points = _known_region(stored)
        if fingerprint == region.fingerprint:
            return
        meters = jurisdiction.network.snap_nearest(points, DRIVE | WALK).snap_meters
        if np.mean(meters <= _SAME_ROAD_METERS) < _SAME_REGION_SHARE:
            fault = f'the log belongs to the region "{name}", whose roads are not those of "{region.name}".'
            raise InputError(f"{fault} Give each region a log of its own.", "--state")
    drivable = np.flatnonzero(roads.flags & DRIVE)
    sample = np.random.default_rng(0).permutation(drivable if len(drivable) else roads.link_count)[
        :_LANDMARKS
    ]
    landmarks = [jurisdiction.network.point(link, 0.5) for link in sample.tolist()]
    tables.set_setting(
        "region", json.dumps({"name": region.name, "fingerprint": region.fingerprint, "landmarks": landmarks})
    )


def _known_region(setting: str) -> tuple[str, str, Floats]:
    """Its name, its fingerprint and the points on its roads."""
    with _applying("the record of its region"):
        known = json.loads(setting)
        return known["name"], known["fingerprint"], np.array(known["landmarks"])


@contextmanager
def _applying(what: str) -> Iterator[None]:
    """Damage that a log took before it had checksums may show only now."""
    try:
        yield
    except (LookupError, ValueError, MusterError) as error:
        if isinstance(error, MusterError) and error.field == "--state":
            raise
        raise DamagedLogError(f"{what} makes no sense ({type(error).__name__}: {error})") from error
