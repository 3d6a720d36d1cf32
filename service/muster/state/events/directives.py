"""Operators' instructions to the planners."""

from muster.state import closing_directives as closing
from muster.state import evacuation_directives as evacuation
from muster.state.events.context import EventContext, copy_of
from muster.state.snapshot import Snapshot, Topic
from muster_client.v1.closing_directive_pb2 import ClosingDirective
from muster_client.v1.evacuation_directive_pb2 import EvacuationDirective


def admit_closing(snapshot: Snapshot, directive: ClosingDirective, _: EventContext) -> None:
    closing.check(directive, snapshot.shelters.by_id, snapshot.closing_directives)


def apply_closing(snapshot: Snapshot, directive: ClosingDirective, _: EventContext) -> Snapshot:
    standing = closing.add(snapshot.closing_directives, copy_of(directive))
    return snapshot._replace(closing_directives=standing).touching(Topic.CLOSING_DIRECTIVES)


def admit_evacuation(_: Snapshot, directive: EvacuationDirective, __: EventContext) -> None:
    evacuation.check(directive)


def apply_evacuation(snapshot: Snapshot, directive: EvacuationDirective, _: EventContext) -> Snapshot:
    total = evacuation.add(snapshot.evacuation_directive, directive)
    return snapshot._replace(evacuation_directive=total).touching(Topic.EVACUATION_DIRECTIVES)
