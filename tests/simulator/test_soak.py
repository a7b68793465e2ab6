"""A few of the soak's days, and its scoring. `make soak` plays them all."""

from unittest.mock import Mock

import pytest
from pytest import approx

from headrace.simulator.faults.names import FAULT_NAMES
from tests.soak.days import BAD_DAYS, DAYS
from tests.soak.guards import GUARDS
from tests.soak.playing import play
from tests.soak.scoring import premiums_eur, split
from tests.soak.verdict import failures
from tests.support.simulations import FJORD


@pytest.mark.parametrize("number", [11, 15, 61])
def test_a_day_of_the_soak_holds(number):
    played = play(DAYS[number])
    assert failures(played) == []
    assert {order.kind for order in played.orders} == {"ioc", "limit"}
    for fault in played.faults:
        # A quote may fill at the very tick of the halt, before it is pulled.
        traded_before = [f for f in played.fills if f.time < fault.begin or (f.rested and f.time == fault.begin)]
        for period, twin in played.twin_scores.items():
            sold_mw = sum(f.mw if f.side == "sell" else -f.mw for f in traded_before if f.period == period)
            assert twin.position_mw == approx(sold_mw)
        assert failures(played._replace(alarms=[])) == [f"no {fault.ALARM} alarm names {fault.asset}"]


def test_the_soak_has_sixty_bad_days_and_every_fault():
    assert len(set(BAD_DAYS)) == 60
    assert {name for day in BAD_DAYS for name in day.faults.split()} == set(FAULT_NAMES)


@pytest.mark.parametrize(
    ("imbalance_mw", "farm_errors_mw", "eur"),
    [
        (-8, [-10], 8 * 10),
        (-50, [-10], 10 * 10 + 40 * 100),
        (-50, [10], 50 * 100),
        (5, [-10, 3], 3 * 10 + 2 * 100),
        (0, [-10], 0),
    ],
)
def test_an_imbalance_costs_the_balancing_premium_only_within_the_wind_error(imbalance_mw, farm_errors_mw, eur):
    assert premiums_eur(FJORD.market, *split(imbalance_mw, farm_errors_mw)) == approx(eur)


@pytest.mark.parametrize("name", GUARDS)
def test_the_code_that_the_soak_replaces_to_switch_a_guard_off_still_exists(name):
    """The soak finds it by name, which no type checker follows through a rename."""
    patch = Mock()
    GUARDS[name].switch_off(patch)
    targets = [call.args[:2] for call in patch.setattr.call_args_list]
    assert targets
    assert [attribute for owner, attribute in targets if not hasattr(owner, attribute)] == []
