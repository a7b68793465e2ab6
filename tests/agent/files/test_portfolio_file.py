from math import inf

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.portfolio import parse_portfolio, read_portfolio

GOOD = """\
name: Bjørnfjord
zone: NO
market:
  period_minutes: 15
  balancing_premium_eur_mwh: .inf
reservoirs:
  upper: {min_mm3: 5, max_mm3: 500, initial_mm3: 300, water_value_eur_mm3: 3.6e4, spills_to: lower}
  lower: {min_mm3: 0, max_mm3: 2, initial_mm3: 1, water_value_eur_mm3: 18227}
plants:
  high:
    from: upper
    to: lower
    units:
      1: &francis
        curve: [[20, 68], [42, 140]]
        start_cost_eur: 200
      2: {<<: *francis, start_cost_eur: 50}
wind_farms:
"""


def test_yaml_does_not_guess_types_and_anchors_work():
    portfolio = parse_portfolio(GOOD, "fjord.yaml")
    assert (portfolio.zone, portfolio.market.balancing_premium_eur_mwh) == ("NO", inf)
    assert portfolio.reservoirs["upper"].water_value_eur_mm3 == ((0, 36000),)
    assert {name: unit.start_cost_eur for name, unit in portfolio.units.items()} == {"high/1": 200, "high/2": 50}


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("from: upper", "from: uper", 'line 11, plants.high.from: no reservoir is named "uper". Did you mean "upper"?'),
        ("  start_cost_eur: 200", "  start_cost: 200", "line 16, plants.high.units.1.start_cost: unknown key. Did you"),
        ("zone: NO", "zone: NO\nzone: SE", "line 3, zone: this key is repeated; it is also on line 2"),
        ("18227}", "18227, spills_to: upper}", "the river runs in a loop: "),
        (
            "to: lower\n    units",
            "to: upper\n    units",
            "line 12, plants.high.to: the river runs in a loop: upper → upper",
        ),
        ("[42, 140]", "[42, 60]", "line 15, plants.high.units.1.curve[1]: the curve runs backwards"),
        ("max_mm3: 2,", "max_mm3: .nan,", "line 8, reservoirs.lower.max_mm3: should be a finite number"),
        (".inf", ".nan", "line 5, market.balancing_premium_eur_mwh: should be greater than or equal to 0"),
        (".inf", "7,500", "Write numbers with a decimal point"),
        ("  period_minutes: 15", "  Period_Minutes: 20", "line 4, market.period_minutes: should be 15, 30 or 60"),
        ("zone: NO", "zone: NO\nZone: SE", "line 3, Zone: unknown key"),
        ("initial_mm3: 1,", "initial_mm3: 1,5,", "write numbers with a decimal point"),
        ("initial_mm3: 1,", "initial_mm3: 3,", "line 8, reservoirs.lower.initial_mm3: 3 is above max_mm3, 2"),
        ("minutes: 15", "minutes: 20", "line 4, market.period_minutes: should be 15, 30 or 60"),
        ("name: Bjørnfjord", "name: a/#", "line 1, name: the name"),
        ("name: Bjørnfjord", "format: 2\nname: a", "line 1, format: this version of Headrace reads format 1"),
        ("zone: NO", "zone: NO\ntimezone: Europe/Olso", 'Did you mean "Europe/Oslo"?'),
        ("    from: upper\n", "", "line 10, plants.high.from: this is required"),
        ("    to: lower", "\tto: lower", "line 12: not valid YAML"),
        ("zone: NO", "zone: &loop [*loop]", "more than 20 levels deep"),
    ],
)
def test_a_wrong_portfolio_names_the_file_line_and_cause(old, new, complaint):
    with pytest.raises(BadInput) as refusal:
        parse_portfolio(GOOD.replace(old, new), "fjord.yaml")
    assert str(refusal.value).startswith("fjord.yaml, line ")
    assert complaint in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_usual_encoding_and_line_ending_gives_the_same_portfolio(tmp_path, encoding):
    (tmp_path / "p.yaml").write_bytes(GOOD.replace("\n", "\r\n").encode(encoding))
    assert read_portfolio(tmp_path / "p.yaml") == parse_portfolio(GOOD, "p.yaml")


def test_a_stray_byte_does_not_turn_utf_8_into_another_encoding(tmp_path):
    (tmp_path / "p.yaml").write_bytes(GOOD.encode() + b"# caf\xe9\n")
    with pytest.raises(BadInput, match="line 19: a byte here is not UTF-8"):
        read_portfolio(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("market:\n  period_minutes", "MARKET:\n  Period Minutes"),
        ("wind_farms:", "Wind_Farms:"),
        ("from: upper", "From: UPPER"),
        ("zone: NO", "zone: NO\ntimezone: europe/oslo"),
        ("start_cost_eur: 200", "start_cost_eur: 200,0"),
        ("18227}", "18 227}"),
        ("from: upper", "from:\xa0upper"),
        ("18227}", '"18.227,0"}'),
    ],
)
def test_letter_case_and_the_spelling_of_numbers_do_not_matter(old, new):
    assert old in GOOD
    assert parse_portfolio(GOOD.replace(old, new), "p.yaml") == parse_portfolio(GOOD, "p.yaml")
