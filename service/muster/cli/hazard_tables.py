"""Showing hazards, and what an alert did to them."""

from collections.abc import Sequence

from muster.cli.output import local_time, say
from muster_client.v1.events_pb2 import HazardChange, HazardChangeKind, HazardDeclared

HAZARD_COLUMNS = ("Id", "Roads", "Shelters", "From", "Until", "Note")


def hazard_row(hazard: HazardDeclared) -> tuple[str, ...]:
    """Its cells under `HAZARD_COLUMNS`."""
    start = local_time(hazard.start_time) if hazard.HasField("start_time") else ""
    end = local_time(hazard.expire_time) if hazard.HasField("expire_time") else ""
    note = hazard.description
    if hazard.HasField("forecast"):
        note = f"{note} (arrival times count from {local_time(hazard.forecast.zero_time)})".lstrip()
    return hazard.hazard_id, _roads(hazard), _shelters(hazard), start, end, note


def show_hazard_changes(changes: Sequence[HazardChange]) -> None:
    """A line for each, which begins with Declared, Updated or Lifted."""
    for change in changes:
        name, roads, shelters, start, end, note = hazard_row(change.hazard)
        verb = HazardChangeKind.Name(change.kind).rpartition("_")[2].capitalize()
        line = f"{verb} {name}" + (f" ({note})" if note else "")
        if change.kind != HazardChangeKind.HAZARD_CHANGE_KIND_LIFTED:
            line += f", from {start or 'now'} until {end or 'it is lifted'}"
            line += f". Inside it, roads are {roads} and shelters are {shelters}"
            if kind := change.hazard.effects.kind:
                line += f". No shelter that is unfit for {kind} is used, wherever it is"
        say(f"{line}.")


def _roads(hazard: HazardDeclared) -> str:
    if not hazard.effects.closes_roads:
        return "open"
    return f"closed from {local_time(hazard.onset_time)}" if hazard.HasField("onset_time") else "closed"


def _shelters(hazard: HazardDeclared) -> str:
    return "in use" if hazard.effects.spares_shelters else "not used"
