from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from muster.engines.dispatch.matching import match

needs = st.tuples(
    st.integers(0, 2), st.dictionaries(st.integers(0, 3), st.integers(0, 20)), st.integers(0, 40)
)


@settings(max_examples=300)
@given(st.lists(st.integers(0, 2), min_size=4, max_size=4), st.lists(needs, min_size=1, max_size=3))
def test_the_matching_is_the_cheapest_of_all(capacities, drawn_needs):
    quantities, costs, penalties = zip(*drawn_needs, strict=True)
    flows = match(dict(enumerate(capacities)), quantities, costs, penalties)
    assert all(sum(flow.get(s, 0) for flow in flows) <= capacity for s, capacity in enumerate(capacities))
    total = sum(
        sum(cost[s] * given for s, given in flow.items()) + penalty * (quantity - sum(flow.values()))
        for (quantity, cost, penalty), flow in zip(drawn_needs, flows, strict=True)
    )
    items = [
        [*cost.items(), (None, penalty)] for quantity, cost, penalty in drawn_needs for _ in range(quantity)
    ]
    assert total == min(
        sum(price for _, price in choice)
        for choice in product(*items)
        if all(
            sum(s == supplier for s, _ in choice) <= capacity for supplier, capacity in enumerate(capacities)
        )
    )
