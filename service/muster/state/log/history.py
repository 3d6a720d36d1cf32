"""Rebuilding the picture from the log, and making sure that the log is this region's."""

import json

import numpy as np

from muster.errors import InputError, RevisionError
from muster.live import checkpoint, fold
from muster.live.log.tables import Tables
from muster.live.snapshot import Snapshot
from muster.live.world import World
from muster.network.roads import DRIVE, WALK
from muster_client.v1.events_pb2 import LogEntry

LATEST = (1 << 63) - 1
_BATCH = 1_000
_LANDMARKS = 200
_SAME_ROAD_METERS = 30.0
_SAME_REGION_SHARE = 1 / 3


def rebuild(tables: Tables, world: World, revision: int = LATEST) -> Snapshot:
    stored = tables.checkpoint(revision)
    if stored is None:
        raise RevisionError(
            f"{revision} is no longer retained. The oldest is {tables.oldest_revision()}.", "revision"
        )
    return catch_up(tables, checkpoint.restore(stored, world), revision)[0]


def catch_up(tables: Tables, snapshot: Snapshot, revision: int = LATEST) -> tuple[Snapshot, list[LogEntry]]:
    """The snapshot brought up to a revision, and the entries that did so."""
    applied: list[LogEntry] = []
    while entries := tables.entries(snapshot.revision, min(revision - snapshot.revision, _BATCH)):
        for entry in entries:
            if entry.revision != snapshot.revision + 1:
                raise RevisionError(f"Revision {snapshot.revision + 1} is missing from the log.")
            snapshot = fold.replay(snapshot, entry)
        applied += entries
    return snapshot, applied


def claim(tables: Tables, world: World) -> None:
    """Begin an empty log for this region, or check that the log is for some import of it.

    Ids may all change between imports, so the test is geographic: the log keeps a sample of points on
    its roads, and a third of them must lie on the roads of the import.
    """
    region, roads = world.region, world.region.roads
    stored = tables.setting("region")
    if stored is None:
        tables.add_checkpoint(checkpoint.capture(Snapshot.empty(world, region.fingerprint)))
    else:
        known = json.loads(stored)
        if known["fingerprint"] == region.fingerprint:
            return
        meters = world.network.snap_nearest(np.array(known["landmarks"]), DRIVE | WALK).snap_meters
        if np.mean(meters <= _SAME_ROAD_METERS) < _SAME_REGION_SHARE:
            fault = f'the log belongs to the region "{known["name"]}", whose roads are not those of "{region.name}".'
            raise InputError(f"{fault} Give each region a log of its own.", "--state")
    drivable = np.flatnonzero(roads.flags & DRIVE)
    sample = np.random.default_rng(0).permutation(drivable if len(drivable) else roads.link_count)[
        :_LANDMARKS
    ]
    landmarks = [world.network.point(link, 0.5) for link in sample.tolist()]
    tables.set_setting(
        "region", json.dumps({"name": region.name, "fingerprint": region.fingerprint, "landmarks": landmarks})
    )
