from datetime import date
from math import inf

import pytest
from hypothesis import given
from hypothesis import strategies as st

from headrace.agent.domain.periods import auction_result_time, day_periods, iso, local
from headrace.agent.domain.series import Derating, WritableSeries, available_mw


@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(("day", "hours"), [(date(2026, 3, 29), 23), (date(2026, 6, 1), 24), (date(2026, 10, 25), 25)])
def test_a_day_has_23_24_or_25_hours(day, hours, minutes):
    assert len(day_periods(day, minutes * 60)) == hours * 60 // minutes


def test_the_auction_is_at_one_in_central_europe():
    assert iso(auction_result_time(date(2026, 10, 25))) == "2026-10-24T11:00:00Z"
    assert iso(auction_result_time(date(2026, 10, 26))) == "2026-10-25T12:00:00Z"


def test_the_repeated_hour_is_told_apart():
    shown = [local(p, "Europe/Oslo") for p in day_periods(date(2026, 10, 25), 3600)[1:5]]
    assert shown == ["Sun 01:00", "Sun 02:00 CEST", "Sun 02:00 CET", "Sun 03:00"]


def test_hourly_values_repeat_over_quarters():
    series = WritableSeries(900)
    series.update(1, 0, 3600, [10, None, 30])
    assert [series.values.get(period) for period in (0, 2700, 3600, 7200)] == [10, 10, None, 30]


def test_finer_values_are_averaged_even_when_they_come_apart():
    series = WritableSeries(3600)
    series.update(1, 0, 900, [10, 20])
    series.update(2, 1800, 900, [30, 40])
    assert series.values == {0: 25}


@given(st.permutations([(1, 0, 3600, [1, 1]), (2, 900, 900, [5, None, 9]), (3, 3600, 3600, [7]), (0, 0, 900, [2] * 8)]))
def test_the_newest_wins_in_any_order_and_a_duplicate_is_no_news(updates):
    series = WritableSeries(3600)
    for update in updates:
        series.update(*update)
    assert series.values == {0: 4, 3600: 7}
    assert not any(series.update(*update) for update in updates)


def test_the_newest_derating_wins_where_it_applies():
    outage, back_early = Derating(1, 0, 7200, 0), Derating(2, 3600, 7200, 140)
    assert [available_mw([outage, back_early], t, t + 3600) for t in (0, 1800, 3600, 7200)] == [0, 0, 140, inf]
