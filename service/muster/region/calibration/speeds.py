"""Link times from past runs: a factor for each class of road and for each street.

They are fitted beside the effects of the hour, the crew and the place, so that a slow crew is not taken for a
slow street. A route's time stays a sum over its links.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack

from muster.base.arrays import Bytes, Flags, Floats, Indices
from muster.network.roads import Roads
from muster.region.arrival.model import HIGH, LOW, QUANTILES, TYPICAL, ArrivalModel
from muster.region.calibration.design import Design
from muster.region.calibration.regression import fit_quantile
from muster.region.calibration.routes import LinkUse
from muster.region.profile import Profile
from muster.region.timing import UNCALIBRATED_TYPICAL_SHARE

# How far each factor is expected to lie from 1.
_COMMON_SPREAD = 0.4
_CLASS_SPREAD = 0.1
_STREET_SPREAD = 0.12
_END_SPREAD = 0.2
_NO_LIGHTS_SPREAD = 0.35

_FACTOR_BOUNDS = (0.25, 4.0)
_STREET_BOUNDS = (0.8, 1.5)
_LEAST_STREET_CHANGE = 0.01
# A link's high time is at least this many times its typical one, and that this many times its low one.
_LEAST_STEP = 1.1
_START_SPREAD_SECONDS = 300.0


class _TypicalFit(NamedTuple):
    common_factor: float
    class_factors: Floats  # with the common one in them
    street_factors: Floats
    other_seconds: Floats  # by run, the sum of its effects


def fit_speeds(
    profile: Profile, roads: Roads, *, use: LinkUse, design: Design, lights: Flags, seconds: Floats
) -> tuple[Profile, list[str]]:
    """The profile with a calibration that has link times but no effects yet; and any warnings.

    Args:
        profile: One with no calibration, towards whose speeds the fit is drawn.
        roads: The region's.
        use: The runs' routes.
        design: Their other terms.
        lights: By run, whether it had lights.
        seconds: By run, its driving time with any start; NaN to leave it out.
    """
    seconds = seconds - use.other_seconds.mean(axis=1)
    link_seconds = _with_typical(profile.link_seconds(roads))
    typical = _typical_fit(
        profile, roads, link_seconds[:, TYPICAL], use=use, design=design, lights=lights, seconds=seconds
    )
    driving = seconds - typical.other_seconds

    # By class, its (low, typical, high) seconds a kilometre: under the profile, and as fitted.
    classes = [profile.road_class(name) for name in roads.classes]
    before = _with_typical(3600 / np.array([(each.high_kph, each.low_kph) for each in classes]))
    quickest = np.array([3600 / profile.greatest_fitted_kph(name) for name in roads.classes])
    factors = np.maximum(typical.class_factors, _LEAST_STEP * quickest / before[:, TYPICAL])
    link_factors = factors[roads.class_index] * typical.street_factors[roads.name_index]
    routes = use.shares @ (link_seconds * link_factors[:, None])
    fitted = before * factors[:, None]
    for end in (LOW, HIGH):
        fitted[:, end] *= _slope(
            routes[:, end], driving, lights, QUANTILES[end], expected=1, spread=_END_SPREAD
        )
    fitted[:, LOW] = np.clip(fitted[:, LOW], quickest, fitted[:, TYPICAL] / _LEAST_STEP)
    fitted[:, HIGH] = np.maximum(fitted[:, HIGH], fitted[:, TYPICAL] * _LEAST_STEP)
    class_factors = (fitted / before)[:, [LOW, HIGH]].round(3).tolist()
    street_factors = zip(roads.names, typical.street_factors.tolist(), strict=True)
    model = ArrivalModel(
        run_count=len(seconds),
        class_factors=dict(zip(roads.classes, map(tuple, class_factors), strict=True)),
        street_factors={name: factor for name, factor in street_factors if factor != 1},
        typical_share=0.0,
        no_lights_typical_share=0.0,
        grid_latitude=0.0,
        effects={},
        travel_deviations=(),
        arrival_deviations=(),
    )

    routes[:, [LOW, HIGH]] = use.shares @ replace(profile, calibration=model).link_seconds(roads)
    slowing = _no_lights_factors(profile, routes, driving, lights)
    model = replace(
        model,
        typical_share=_typical_share(routes.sum(axis=0)),
        no_lights_typical_share=_typical_share(routes.sum(axis=0) * slowing),
    )
    no_lights_factor = (round(float(slowing[LOW]), 2), round(float(slowing[HIGH]), 2))
    warnings = []
    if not 2 * _FACTOR_BOUNDS[0] < typical.common_factor < _FACTOR_BOUNDS[1]:
        warnings.append(
            "The speeds are held at their limits, so distance explains little of these times. "
            "Check that the runs began where they are taken to, and that their lengths vary."
        )
    return replace(profile, calibration=model, no_lights_factor=no_lights_factor), warnings


def _typical_fit(
    profile: Profile,
    roads: Roads,
    link_seconds: Floats,
    *,
    use: LinkUse,
    design: Design,
    lights: Flags,
    seconds: Floats,
) -> _TypicalFit:
    """One regression for the factors on the typical `link_seconds`, and for the effects."""
    route = use.shares @ link_seconds
    named_seconds = link_seconds * _is_named(roads)
    blocks: list[tuple[csr_array, Floats | float]] = [
        (design.weights, design.typical_spreads),
        (csr_array(route[:, None]), _COMMON_SPREAD),
        (csr_array((route * ~lights)[:, None]), _NO_LIGHTS_SPREAD),
        (use.shares @ _by_group(link_seconds, roads.class_index, len(roads.classes)), _CLASS_SPREAD),
        (use.shares @ _by_group(named_seconds, roads.name_index, len(roads.names)), _STREET_SPREAD),
    ]
    coefficients = fit_quantile(
        csr_array(hstack([block for block, _ in blocks])),
        seconds - route * np.where(lights, 1, np.mean(profile.no_lights_factor)),
        quantile=QUANTILES[TYPICAL],
        spreads=np.concatenate([np.broadcast_to(spread, block.shape[1]) for block, spread in blocks]),
    )
    ends = np.cumsum([block.shape[1] for block, _ in blocks])
    effects, common, _, by_class, by_street = np.split(coefficients, ends[:-1])
    common_factor = float(np.clip(1 + common[0], *_FACTOR_BOUNDS))
    street_factors = np.clip(1 + by_street / max(common_factor, 1), *_STREET_BOUNDS).round(2)
    street_factors[np.abs(street_factors - 1) <= _LEAST_STREET_CHANGE] = 1.0
    return _TypicalFit(
        common_factor=common_factor,
        class_factors=np.clip(common_factor + by_class, *_FACTOR_BOUNDS),
        street_factors=street_factors,
        other_seconds=design.weights @ effects,
    )


def _no_lights_factors(profile: Profile, routes: Floats, driving: Floats, lights: Flags) -> Floats:
    """What multiplies the low, typical and high `routes` of the runs without lights."""
    expected = np.linspace(*profile.no_lights_factor, 3)
    factors: Floats = np.array(
        [
            _slope(
                routes[:, end], driving, ~lights, quantile, expected=expected[end], spread=_NO_LIGHTS_SPREAD
            )
            for end, quantile in enumerate(QUANTILES)
        ]
    ).clip(min=1)
    factors[LOW] = min(factors[LOW], factors[TYPICAL])
    factors[HIGH] = max(factors[HIGH], factors[TYPICAL])
    return factors


def _with_typical(intervals: Floats) -> Floats:
    low, high = intervals.T
    return np.column_stack((low, low + UNCALIBRATED_TYPICAL_SHARE * (high - low), high))


def _is_named(roads: Roads) -> Flags:
    named: Flags = np.array([bool(name) for name in roads.names])[roads.name_index]
    return named


def _by_group(link_seconds: Floats, group: Indices | Bytes, group_count: int) -> csr_array:
    """By link and group, the link's seconds if it is in that group."""
    links = np.arange(len(link_seconds))
    return csr_array((link_seconds, (links, group)), shape=(len(links), group_count))


def _slope(
    route: Floats, seconds: Floats, chosen: Flags, quantile: float, *, expected: float, spread: float
) -> float:
    """How many seconds a quantile of the chosen runs gains for each second of route."""
    _, change = fit_quantile(
        csr_array(np.column_stack((np.ones(len(route)), route))),
        np.where(chosen, seconds - expected * route, np.nan),
        quantile=quantile,
        spreads=np.array([_START_SPREAD_SECONDS, spread]),
    )
    return float(np.clip(expected + change, *_FACTOR_BOUNDS))


def _typical_share(totals: Floats) -> float:
    share = (totals[TYPICAL] - totals[LOW]) / max(totals[HIGH] - totals[LOW], 1e-9)
    return round(float(np.clip(share, 0, 1)), 3)
