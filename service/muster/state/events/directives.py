"""Operators' instructions to the planners."""

from muster.live.closing import directives as closing
from muster.live.evacuation import directives as evacuation
from muster.live.events.step import Step, copy_of
from muster.live.snapshot import Snapshot, Topic
from muster_client.v1.closing_directive_pb2 import ClosingDirective
from muster_client.v1.evacuation_directive_pb2 import EvacuationDirective


def admit_closing(snapshot: Snapshot, directive: ClosingDirective, _: Step) -> None:
    closing.check(directive, snapshot.shelters.by_id, snapshot.closing_directives)


def apply_closing(snapshot: Snapshot, directive: ClosingDirective, _: Step) -> Snapshot:
    standing = closing.add(snapshot.closing_directives, copy_of(directive))
    return snapshot._replace(closing_directives=standing).touching(Topic.CLOSING_DIRECTIVES)


def admit_evacuation(_: Snapshot, directive: EvacuationDirective, __: Step) -> None:
    evacuation.check(directive)


def apply_evacuation(snapshot: Snapshot, directive: EvacuationDirective, _: Step) -> Snapshot:
    total = evacuation.add(snapshot.evacuation_directive, directive)
    return snapshot._replace(evacuation_directive=total).touching(Topic.EVACUATION_DIRECTIVES)
