import numpy as np
import pytest

from muster.features.evacuation.messages import write_evacuation
from tests.features.evacuation import flows
from tests.features.evacuation.towns import evacuation_if, library_of, lost, real_city


@pytest.mark.parametrize(("name", "share"), [("cambridge", 0.1), ("baltimore", 0.1), ("kochi", 0.15)])
def test_a_citys_plan_comes_near_an_independent_flow_and_its_bounds_hold(real_data, name, share):
    region = real_city(real_data, name)
    evacuation = evacuation_if(library_of(region, evacuating_share=share))
    plan = write_evacuation(evacuation)
    capacity = np.array([shelter.capacity for shelter in plan.shelters])
    meters = flows.walks(evacuation.conditions, evacuation.cells)
    least = flows.optimum(meters, evacuation.stop_people, capacity)
    assert plan.people + plan.stranded_people == pytest.approx(region.population.people.sum() * share, abs=1)
    assert plan.people_over_capacity_bound == least.people_over_capacity
    assert 0 <= plan.people_over_capacity - least.people_over_capacity <= 0.005 * plan.people
    assert plan.mean_walk_meters_bound <= plan.mean_walk_meters <= 1.05 * least.mean_walk_meters
    reserved = {shelter.id for shelter in region.shelters if shelter.reserved_for}
    assert reserved == {shelter.shelter_id for shelter in plan.unused_shelters}
    assert reserved.isdisjoint(plan.assignment.people_by_shelter)
    assert bool(reserved) == (name == "kochi")


def test_cambridge_shares_its_overflow_evenly_and_survives_the_loss_of_any_shelter(real_data):
    library = library_of(real_city(real_data, "cambridge"))
    plan = write_evacuation(evacuation_if(library))
    assert plan.max_load_ratio <= 1.15 * plan.mean_load_ratio < plan.nearest_shelter.max_load_ratio / 7
    for shelter in plan.shelters:
        without = write_evacuation(evacuation_if(library, lost(shelter.shelter_id)))
        assert without.people == plan.people
        assert without.max_load_ratio <= 1.25 * without.mean_load_ratio
