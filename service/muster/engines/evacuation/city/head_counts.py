"""What head counts say of the people who have yet to set out."""

from dataclasses import replace

import numpy as np

from muster.base.arrays import Floats, Indices, Longs
from muster.engines.evacuation.city.problem import CityProblem, whole_people
from muster.engines.evacuation.problem import NONE


def with_head_counts(city: CityProblem, counted: Longs, told: Indices) -> CityProblem:
    """The problem of those who have yet to set out.

    The people counted at a site are taken to come evenly from its zone. Any more than the zone holds came
    from nobody knows where, so they are added to the evacuees. A full site is barred to every stop that may
    use one that is not.

    Args:
        city: With nobody counted.
        counted: By site.
        told: By stop, the site that its people were sent to, or NONE.
    """
    if not counted.any():
        return city
    stops = np.flatnonzero(told != NONE)
    stops = stops[np.argsort(told[stops], kind="stable")]  # each zone together, so that it is rounded alone
    arrived_share: Floats = np.minimum(counted / np.maximum(city.loads(told), 1), 1)
    people = city.people.copy()
    people[stops] -= np.minimum(whole_people(arrived_share[told[stops]] * people[stops]), people[stops])
    with_room = city.usable & (counted < city.capacity)
    usable = np.where(with_room.any(axis=1, keepdims=True), with_room, city.usable)
    return replace(city, counted=counted, people=people, usable=usable)
