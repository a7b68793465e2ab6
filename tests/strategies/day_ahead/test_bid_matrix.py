"""Whatever the curves, the matrix is one that an exchange takes."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from headrace.strategies.day_ahead.bid_curves import Curve
from headrace.strategies.day_ahead.bid_matrix import all_prices, areas, fixed_prices, reduced_prices, volumes
from tests.support.auctions import bid_for, check_valid, scenarios_of, wandering
from tests.support.cascades import random_cascade

QUICK = settings(max_examples=60, deadline=None, derandomize=True, database=None)


@st.composite
def curves(draw):
    """Off up to some price, then a start to 68 MW, and then ramps and further steps."""
    prices = draw(st.lists(st.integers(-100, 3000).map(lambda n: 3 * n), min_size=1, max_size=25, unique=True))
    points, mw = {-60_000: 0.0}, 0.0
    for price in sorted(prices):
        rise = draw(st.integers(0, 300)) / 10 if mw else 68.0
        if not mw or draw(st.booleans()):
            points[price] = mw
        points[price + 1] = mw = round(mw + rise, 1)
    points[400_000] = mw
    return Curve(np.array([*points]), np.array([*points.values()]), tuple(sorted(prices))[:: draw(st.integers(1, 5))])


def check_matrix(own, cents, limit):
    mw = volumes(own, cents)
    check_valid(cents, mw, limit)
    assert mw[:, [0, -1]].tolist() == [[curve.mw[0], curve.mw[-1]] for curve in own]
    assert not ((mw > 0) & (mw < 68)).any()
    starts = (mw[:, :-1] == 0) & (mw[:, 1:] > 0)
    assert (np.diff(cents)[starts.any(axis=0)] == 1).all()


@QUICK
@given(st.lists(curves(), min_size=1, max_size=6), st.integers(4, 70))
def test_the_reduction_keeps_both_ends_and_every_start_one_tick_wide(own, limit):
    check_matrix(own, reduced_prices(own, limit), limit)


@QUICK
@given(st.lists(curves(), min_size=1, max_size=4), st.lists(st.integers(-500, 9000), min_size=1, max_size=10))
def test_so_do_fixed_price_points(own, prices):
    cents = fixed_prices(own, prices)
    assert set(prices) <= set(cents)
    check_matrix(own, cents, 2 * len(set(prices)) + 2)


@QUICK
@given(st.lists(curves(), min_size=1, max_size=3))
def test_within_the_limit_no_curve_changes(own):
    cents = reduced_prices(own, 1000)
    for curve, mw in zip(own, volumes(own, cents), strict=True):
        assert mw == approx(np.interp(cents, curve.cents, curve.mw), abs=0.051)


def test_thousands_of_columns_go_in_batches():
    rng = np.random.default_rng(0)
    own = []
    for _ in range(24):
        steps = np.sort(rng.choice(3000, 60, replace=False)) * 2
        levels = np.append(0, 68 + np.arange(60) * 3.0)
        own.append(Curve(np.array([-60_000, *np.column_stack([steps, steps + 1]).ravel(), 400_000]), levels.repeat(2)))
    assert len(all_prices(own)) > 2000
    check_matrix(own, reduced_prices(own, 62), 62)


def test_the_area_is_the_triangle_of_eq_14_summed_over_periods():
    # (10, 0), (20, 50), (40, 60): ½ |60 × 10 − 50 × 30 + 0 × 20| = 450. The second row is a straight line.
    assert areas(np.array([1000, 2000, 4000]), np.array([[0.0, 50, 60], [0, 10, 30]])) == approx([450])


def test_the_column_of_least_area_goes_first():
    curve = Curve(np.array([-60_000, 1000, 2000, 3000, 4000, 400_000]), np.array([0.0, 0, 40, 61, 80, 80]))
    assert reduced_prices([curve], 5).tolist() == [-60_000, 1000, 2000, 4000, 400_000]


@settings(QUICK, max_examples=4)
@given(st.integers(0, 1000))
def test_every_curve_of_a_random_river_is_valid(seed):
    case = random_cascade(seed, reservoirs=2, most_units=1)
    case.spec["market"]["period_minutes"] = 60
    for lake in case.spec["reservoirs"].values():
        lake["max_mm3"], lake["initial_mm3"] = 30 * lake["max_mm3"], 30 * lake["initial_mm3"]
    case.spec["auction"] = {"max_points": 16, "groups": {"top": ["p0"]}}
    inflow = {name: m3s[0] for name, m3s in case.inflow.items()}
    bid = bid_for(case.spec, scenarios_of(wandering(seed, 3, mean=45, spread=25), farm=33.33, **inflow))[1].bid
    assert [group.assets for group in bid.groups] == [("p0",), ("p1",), ("farm",)]
    check_valid(bid.cents, bid.mw, 16)
