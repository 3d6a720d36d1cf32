from dataclasses import replace

import numpy as np
import pytest

from muster.base.errors import InputError
from muster.region.arrival.call_types import same_type
from muster.region.arrival.model import CHANCE_LEVELS, ArrivalModel
from muster.region.arrival.terms import Call, Cleared, Crew, Kind, run_terms
from muster.region.profile import default_profile, parse_profile
from muster.region.timing import Timing

STATIONS = {"north 1": (40.01, -30.0), 'the "south"\\南': (39.99, -30.0)}


def calibrated(effects):
    model = ArrivalModel(
        run_count=100,
        class_factors={"primary": (1.0, 1.2)},
        street_factors={'Rua d\'Ouro "1"\n[x]': 1.1},
        typical_share=0.4,
        no_lights_typical_share=0.3,
        grid_latitude=40.0,
        effects=effects,
        travel_deviations=(),
        arrival_deviations=CHANCE_LEVELS,
    )
    return replace(default_profile(), calibration=model)


def drawn(seed):
    """A call, six crews, and a profile that has most of their effects."""
    random = np.random.default_rng(seed)

    def point():
        return tuple(np.add((40, -30), random.uniform(-0.02, 0.02, 2)).tolist())

    call = Call(point(), random.uniform(0, 24), random.random() < 0.5, random.random() < 0.5, "medical")
    crews = [
        Crew(
            f"E{number}",
            station,
            home,
            number == 2,
            Cleared(random.uniform(0, 1400), point()) if number else None,
        )
        for number in range(3)
        for station, home in STATIONS.items()
    ]
    effects = {}
    for crew in crews:
        for kind, key, _ in run_terms(call, crew, 40.0):
            if random.random() < 0.7:
                effects.setdefault(kind, {})[key] = tuple(random.normal(0, 25, 9).round(1).tolist())
    return call, crews, calibrated(effects)


def in_order(low, typical, high):
    typical = max(typical, 0)
    return np.array([min(max(low, 0), typical), typical, max(high, typical)])


@pytest.mark.parametrize("seed", range(20))
def test_the_look_up_for_all_crews_is_the_plain_sum_of_each_ones_terms(seed):
    call, crews, profile = drawn(seed)
    timing = Timing(profile)
    cleared = {row: crew.cleared for row, crew in enumerate(crews) if crew.cleared}
    table = timing.crew_table(crews)
    on_road = np.array([crew.on_road for crew in crews])
    parts = timing.parts(call, table, on_road, timing.cleared_table(table, cleared, call.hour))
    for crew, found in zip(crews, parts.swapaxes(0, 1), strict=False):
        counts = np.array([[not crew.on_road], [True], [not crew.on_road]])
        total = timing.usual_parts(call.hour) * counts
        for kind, key, weight in run_terms(call, crew, 40.0):
            effect = np.reshape(profile.calibration.effects.get(kind, {}).get(key, [0] * 9), (3, 3))
            total = total + weight * effect * (counts | (kind is Kind.ON_ROAD))
        start = in_order(*total[1])
        arrival = in_order(*np.maximum(total[1] + total[2], start))
        assert found == pytest.approx(np.array([in_order(*total[0]), start, arrival - start]))


def test_a_calibration_reads_back_the_same_whatever_its_names():
    _, _, profile = drawn(0)
    assert parse_profile(profile.to_toml(), "p") == profile


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("typical_share = 0.4", "typical_share = nan", "calibration.typical_share: nan is not"),
        ("[1.0, 1.2]", "[0, 1.2]", "class_factors.primary: 0 is not a number from 0.05"),
        ("[0.01, 0.025", "[0.5, 0.025", "arrival_deviations: these must be in ascending order"),
        ("effects.unit]", "effects.crew]", "effects.crew: there is no such kind"),
        ("E1 = [1, ", "E1 = [", "effects.unit.E1: this is not a list of 9"),
    ],
)
def test_a_damaged_calibration_is_refused_by_name(old, new, message):
    text = calibrated({Kind.UNIT: {"E1": (1,) * 9}}).to_toml()
    with pytest.raises(InputError, match=message):
        parse_profile(text.replace(old, new), "p")


@pytest.mark.parametrize(
    ("name", "card"),
    [
        ("Medical Incident", "medical"),
        ("STRUCTURE FIRE", "structure_fire"),
        ("Alarms", "fire_alarm"),
        ("Water Rescue", "rescue"),
        ("Fire", None),
        ("Traffic Collision", None),
        ("", None),
    ],
)
def test_a_dispatch_systems_type_matches_the_one_run_card_that_it_can_mean(name, card):
    assert same_type(name, ["structure_fire", "medical", "fire_alarm", "rescue", "vehicle_fire"]) == card
