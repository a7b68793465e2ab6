import numpy as np
import pytest
from pytest import approx

from headrace.agent.domain.portfolio import Market
from headrace.simulator.market.depth_market import DepthMarket
from headrace.simulator.market.prices import Prices
from headrace.simulator.market.traders import FixedSpreadMarket
from tests.support import builders as b
from tests.support.market_statistics import NO2, measure

NOW, NOON, HOUR = int(b.NOW.timestamp()), int(b.NOON.timestamp()), 3600


def prices(spot, periods=(NOON,)):
    every = dict.fromkeys(periods, spot)
    return Prices((), every, {}, every, every)


def depth(spot=61, kind="depth", periods=(NOON,)):
    return DepthMarket(kind, Market(period_minutes=60), prices(spot, periods), seed=1)


def mid(quotes):
    return (quotes.bids[0][0] + quotes.asks[0][0]) / 200


def size_and_spread(quotes):
    return sum(kw for _, kw in quotes.bids), quotes.asks[0][0] - quotes.bids[0][0]


@pytest.mark.parametrize(
    ("spot", "surplus", "bid", "ask"), [(100, 0, 85, 115), (100, 0.1, 83, 113), (-100, 0.1, -117, -87)]
)
def test_the_fixed_spread_market(spot, surplus, bid, ask):
    (quotes,) = FixedSpreadMarket(prices(spot)).quotes(NOW, [NOON], [surplus])
    assert (quotes.bids[0][0], quotes.asks[0][0]) == (100 * bid, 100 * ask)


@pytest.mark.parametrize("spot", [-50, 0, 80])
def test_the_depth_market_has_a_spread_and_remembers_what_we_took(spot):
    market = depth(spot)
    (before,) = market.quotes(NOW, [NOON], [0])
    market.traded(NOW, NOON, "sell", 20_000)
    (after,) = market.quotes(NOW, [NOON], [0])
    assert before.bids[0][0] < before.asks[0][0]
    assert size_and_spread(before)[0] - size_and_spread(after)[0] == 20_000
    assert after.asks[0][0] < before.asks[0][0]


def test_what_we_took_comes_back_but_our_impact_on_the_price_stays():
    touched, untouched = depth(), depth()
    touched.traded(NOW - 8 * HOUR, NOON, "sell", 20_000)
    (ours,), (theirs,) = (market.quotes(NOW, [NOON], [0]) for market in (touched, untouched))
    assert size_and_spread(ours)[0] == approx(size_and_spread(theirs)[0], abs=100)
    assert mid(ours) == approx(mid(theirs) - 1, abs=0.011)


def test_books_deepen_and_tighten_towards_delivery_and_from_thin_to_liquid():
    market = depth()
    by_time = [size_and_spread(market.quotes(NOON - hours * HOUR, [NOON], [0])[0]) for hours in (20, 1)]
    by_kind = [size_and_spread(depth(kind=k).quotes(NOW, [NOON], [0])[0]) for k in ("thin", "depth", "liquid")]
    for books in (by_time, by_kind):
        assert (np.sign(np.diff(books, axis=0)) == [1, -1]).all()


def test_prices_fall_when_the_farms_forecast_rises():
    calm, windy = (mid(depth().quotes(NOW, [NOON], [surplus])[0]) for surplus in (0, 0.25))
    assert windy == approx(calm - 10, abs=0.011)


def test_others_buy_when_the_price_rises_so_that_our_resting_sales_fill_when_they_are_wrong():
    periods = range(NOON, NOON + 300 * HOUR, HOUR)
    market, moves, bought = depth(periods=periods), [], []
    for period in periods:
        before, after = (mid(market.quotes(period - lead, [period], [0])[0]) for lead in (2 * HOUR, 3 * HOUR // 2))
        moves.append(after - before)
        bought.append(sum(o.kw * (1 if o.side == "buy" else -1) for o in market.flow(period - 3 * HOUR // 2, period)))
    assert np.corrcoef(moves, bought)[0, 1] > 0.3


def test_a_month_of_the_default_market_looks_like_no2():
    measured, without_trade = measure(30)
    for name, real in NO2.items():
        ours, width = measured[name], real.percentiles[3] - real.percentiles[1]
        # The range of an hour's trades is right in the middle only: see docs/results.md.
        held = slice(2, 3) if name.startswith("highest") else slice(1, 4)
        assert ours.percentiles[held] == approx(real.percentiles[held], abs=0.3 * width), name
        assert real.autocorrelation is None or ours.autocorrelation == approx(real.autocorrelation, abs=0.15), name
    assert 0 < without_trade < 0.05
