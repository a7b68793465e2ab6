"""Water values that are sent: their units, their jumps, and the file that they override."""

import numpy as np
import pytest
import yaml
from pytest import approx

from headrace.agent.domain.errors import BadInput
from headrace.strategies.hydro.river import River
from headrace.strategies.hydro.sent_values import values_in_force
from tests.support import builders as b
from tests.support.desk import Desk, brief
from tests.support.processes import ROOT
from tests.support.screens import Screened, kinds

LATER = b.NOW + b.seconds(5)
MWH_MM3 = (107 - 87) / (30.529 - 24.951) / 0.0036
"""The segment of Fig. 4 that ends at its best point."""
KINDS = ["water_value", "dated_water_value"]


def cascade(upper=80_000, lower=40_000):
    lakes = {"upper": b.lake(value=upper), "lower": b.lake(value=lower)}
    return b.spec(lakes, {"high": b.plant("upper", to="lower"), "low": b.plant("lower")})


def value(asset, *values, kind="water_value", **more):
    return b.forecast(kind, *values, asset=asset, **more)


def in_force(state):
    volumes = np.array([lake.initial_mm3 for lake in state.portfolio.reservoirs.values()])
    return values_in_force(state, River(state.portfolio), (int(b.NOON.timestamp()),), volumes)[0][:, 0].tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_a_value_per_mwh_is_on_top_of_the_one_in_force_below(kind):
    sent = [value("upper", 30, unit="eur_mwh", kind=kind), value("lower", 50_000), b.commitment("high", 0)]
    assert in_force(b.state_of(cascade(), sent)) == approx([50_000 + 30 * MWH_MM3, 50_000])


@pytest.mark.parametrize("name", ["long-river", "linked"])
def test_a_value_per_mwh_means_what_it_would_in_the_file(name):
    text = (ROOT / "config" / f"{name}.yaml").read_text("utf-8")
    fields = yaml.safe_load(text)
    sold = b.commitment(next(iter(fields["plants"])), 0)
    for lake in [lake for lake, given in fields["reservoirs"].items() if "water_value_eur_mwh" in given]:
        edited = yaml.safe_load(text)
        edited["reservoirs"][lake]["water_value_eur_mwh"] = 61
        sent = b.state_of(fields, [sold, value(lake, 61, unit="eur_mwh")])
        assert in_force(sent) == approx(in_force(b.state_of(edited, [sold])))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("mwh_time", "expected"), [(LATER, 30 * MWH_MM3), (b.NOW - b.seconds(5), 50_000)])
def test_the_newest_wins_across_units(kind, order, mwh_time, expected):
    sent = [value("lower", 30, unit="eur_mwh", kind=kind, time=mwh_time), value("lower", 50_000, kind=kind)]
    assert in_force(b.state_of(cascade(), [b.commitment("high", 0), *sent[::order]]))[1] == approx(expected)


def test_a_unit_is_checked_on_water_values_and_passed_over_elsewhere():
    portfolio = b.portfolio_of(b.fig4())
    assert b.parsed(portfolio, [b.wind("ridge", 5, unit="MW")])[0].unit is None
    with pytest.raises(BadInput, match="unit"):
        b.parsed(portfolio, [value("lake", 500, unit="nok_mwh")])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("asset", "sent", "unit", "is_held"),
    [
        ("upper", 80, None, True),
        ("lower", 40, None, True),
        ("upper", 920_000, None, True),
        ("lower", 200_000, None, True),
        ("lower", 8000, None, True),
        ("lower", 0, None, True),
        ("lower", -30_000, None, True),
        ("upper", 80_000, "eur_mwh", True),
        ("upper", 0.04, "eur_mwh", True),
        ("upper", 201, "eur_mwh", True),
        ("upper", 160, "eur_mwh", False),
        ("upper", 30_000, None, False),
        ("lower", 160_000, None, False),
    ],
)
def test_a_jump_is_set_aside(kind, asset, sent, unit, is_held):
    desk = Screened(cascade())
    assert kinds(desk.hear(value(asset, sent, unit=unit, kind=kind))) == ["set_aside"] * is_held
    assert (in_force(desk.state) == [80_000, 40_000]) == is_held == bool(desk.intake.concerns())


def test_a_manifold_change_of_under_10_eur_mwh_passes():
    assert Screened(cascade(lower=900)).hear(value("lower", 9000)) == []


def test_dated_values_may_drift_far_from_the_file():
    desk = Screened(cascade())
    for day, eur_mm3 in enumerate([100_000, 250_000, 600_000]):
        now = b.NOW + b.hours(24 * day)
        assert desk.hear(value("lower", eur_mm3, kind=KINDS[1], start=now + b.hours(3), time=now), now=now) == []


def test_a_resume_confirms_a_whole_cascade_after_a_restart():
    desk, in_nok = Screened(cascade()), [value("upper", 920_000), value("lower", 460_000)]
    assert kinds(desk.hear(*in_nok, *in_nok)) == ["set_aside"] * 2
    assert desk.restart().resume() == []
    assert (in_force(desk.state), desk.intake.concerns()) == ([920_000, 460_000], [])


def test_a_later_good_value_discards_it_and_an_earlier_resume_confirms_nothing():
    desk = Screened(cascade())
    desk.hear(value("lower", 40))
    assert kinds(desk.hear(b.message("control", b.NOW - b.seconds(9), action="resume"))) == ["set_aside"]
    desk.hear(value("lower", 41_000, start=b.NOW, time=LATER), now=LATER)
    desk.resume()
    assert in_force(desk.state) == [80_000, 41_000]


def test_a_value_in_the_wrong_unit_sells_nothing_until_it_is_confirmed():
    desk = Desk(b.fig4())
    desk.hear(b.commitment("high", 124), b.commitment("ridge", 0), b.power("high/g1", 124), b.book([[5, 100]]))
    assert desk.hear(value("lake", 18.2)) == []
    assert brief(desk.hear(b.message("control", LATER, action="resume"), now=LATER)) == [("sell", 16, 5)]


def test_a_message_that_overrides_an_edited_file_is_shown_until_a_new_one_comes():
    desk = Screened(cascade())
    desk.hear(value("lower", 41_000, start=b.NOW))
    assert desk.restart().hear() == []
    (alarm,) = desk.restart(cascade(upper=90_000, lower=50_000)).hear()
    assert alarm.startswith("assumed: The water value of lower was edited")
    assert (desk.restart().hear(), len(desk.intake.concerns())) == ([], 1)
    desk.hear(value("lower", 50_000, start=b.NOW + b.hours(1), time=LATER), b.commitment("high", 0), now=LATER)
    assert desk.intake.concerns() == []
