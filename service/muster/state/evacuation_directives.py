"""What people have decided about the evacuation. All that stands is held as one directive."""

import math

from muster.base.errors import InputError
from muster_client.v1.evacuation_directive_pb2 import EvacuationDirective

MAX_ENTRIES = 50_000
_MAX_ID_LENGTH = 128


def check(directive: EvacuationDirective) -> None:
    """Refuse a directive that is empty or out of range, naming the field."""
    plan = directive.announced_plan
    cells = plan.shelter_by_cell
    ratios = plan.load_ratio_by_shelter
    if not directive.ListFields():
        raise InputError("Give this, or announced_plan.", "evacuating_share")
    if not 0 <= directive.evacuating_share <= 1:
        raise InputError("Must be from 0 to 1. For 30%, give 0.3.", "evacuating_share")
    if max(len(cells), len(ratios)) > MAX_ENTRIES:
        raise InputError(f"It may name at most {MAX_ENTRIES:,} cells or shelters.", "announced_plan")
    if not all(0 < len(name) <= _MAX_ID_LENGTH for name in (*cells, *cells.values(), *ratios)):
        raise InputError(f"Ids have from 1 to {_MAX_ID_LENGTH} characters.", "announced_plan")
    if not 0 <= plan.cell_size_meters < math.inf or (cells and not plan.cell_size_meters):
        raise InputError("Give that of the plan being announced.", "announced_plan.cell_size_meters")
    for shelter_id, ratio in sorted(ratios.items()):
        if not 0 <= ratio < math.inf:
            message = f"{shelter_id!r} needs a ratio of 0 or more."
            raise InputError(message, "announced_plan.load_ratio_by_shelter")


def add(standing: EvacuationDirective, directive: EvacuationDirective) -> EvacuationDirective:
    """What stands once a directive replaces the fields that it has.

    It never raises: old logs replay through it.
    """
    with_share = directive if directive.HasField("evacuating_share") else standing
    with_plan = directive if directive.HasField("announced_plan") else standing
    return EvacuationDirective(
        evacuating_share=with_share.evacuating_share, announced_plan=with_plan.announced_plan
    )
