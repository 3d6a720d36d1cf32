"""One trial: faults befall a rig while clients use it, and then their history is checked."""

import random
import time
from typing import NamedTuple

from muster.base.errors import DamagedError
from muster.state.log.opening import verify_log
from tests.state.robustness.clients import Clients, whole_log
from tests.state.robustness.launcher import StartError
from tests.state.robustness.model import History, violations

WRITES_BETWEEN_FAULTS = 5
STALLED_SECONDS = 100


class Outcome(NamedTuple):
    violations: list
    history: History
    log: list


class StalledError(Exception):
    pass


def run_trial(rig, faults, seed, *, stalled_seconds=STALLED_SECONDS):
    """`faults` are names from `rig.FAULTS`. Writes must be acknowledged again within `stalled_seconds` of each."""
    chance = random.Random(seed)
    found = []
    log = []
    try:
        rig.start()
        clients = Clients(rig.replicas, seed)
        try:
            _get_on(clients, stalled_seconds)
            for fault in faults:
                getattr(rig, fault)(chance)
                _get_on(clients, stalled_seconds)
        except StalledError:
            found.append("stalled: no write is acknowledged")
        finally:
            clients.stop()
        # From a server that knows only what the log holds.
        rig.stop()
        rig.replicas.clear()
        rig.start()
        log = whole_log(rig.replicas[0].stub)
        found += violations(clients.history, log)
        verify_log(rig.state)
    except (StartError, DamagedError) as error:
        found.append(f"damaged: {error}")
    finally:
        rig.stop()
    return Outcome(found + rig.errors, clients.history, log)


def _get_on(clients, stalled_seconds):
    goal = clients.new_writes + WRITES_BETWEEN_FAULTS
    give_up_at = time.monotonic() + stalled_seconds
    while clients.new_writes < goal:
        clients.raise_failures()
        if time.monotonic() > give_up_at:
            raise StalledError
        time.sleep(0.003)
