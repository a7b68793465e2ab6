"""The day-ahead commands, as a desk would use them."""

import json
from datetime import date

import numpy as np
import pytest
import yaml
from pytest import approx

from headrace.agent.domain.periods import day_periods, iso
from headrace.data.scenarios.table import table_text
from tests.support import builders as b
from tests.support.auctions import DAY, check_valid, scenarios_of, wandering
from tests.support.commands import invoke

TABLE = table_text(scenarios_of(wandering(0, 2), [0.4, 0.6], lake=[3, 5], ridge=[40, 50]))
ROWS = TABLE.splitlines()


def files(folder, fields=None, table=TABLE):
    (folder / "case.yaml").write_text(yaml.safe_dump(fields or b.fig4(), sort_keys=False))
    (folder / "s.csv").write_bytes(table if isinstance(table, bytes) else table.encode())
    return folder / "case.yaml", folder / "s.csv"


def bid(folder, *flags, day=DAY, **given):
    ran = invoke("bid", *files(folder, **given), "--day", day, "--json", *flags)
    assert ran.code == 0, ran.text
    return json.loads(ran.text.splitlines()[0])


@pytest.mark.parametrize(
    ("day", "quarters"), [(date(2026, 3, 29), 92), (date(2026, 10, 8), 96), (date(2026, 10, 25), 100)]
)
def test_a_day_of_quarters_goes_to_json_csv_and_nord_pool_alike(tmp_path, day, quarters):
    table = table_text(scenarios_of(wandering(1, 2, 26), day=day, lake=3, ridge=20))
    outputs = ("--csv", tmp_path / "bid.csv", "--nord-pool", tmp_path / "order.json")
    answer = bid(tmp_path, *outputs, day=day, fields=b.fig4(period_minutes=15), table=table)
    assert answer["periods"] == [iso(period) for period in day_periods(day, 900)] and len(answer["mw"]) == quarters
    check_valid((100 * np.array(answer["prices"])).round(6), answer["mw"])
    header, *rows = (line.split(",") for line in (tmp_path / "bid.csv").read_text().splitlines())
    assert [*map(float, header[1:])] == answer["prices"] and [[*map(float, r[1:])] for r in rows] == answer["mw"]
    order = json.loads((tmp_path / "order.json").read_text())
    assert order["auctionId"] == f"NOR_QH_DA_1-{day:%Y%m}{day.day - 1:02}" and order["areaCode"] == "NO2"
    assert order["curves"][-1]["contractId"] == f"NOR_QH_DA_1-{day:%Y%m%d}-{quarters}"
    for curve, mw in zip(order["curves"], answer["mw"], strict=True):
        prices, volumes = np.array([(point["price"], point["volume"]) for point in curve["curvePoints"]]).T
        assert (prices[0], volumes[0], prices[-1], volumes[-1]) == (-600, -20, 4000, -160)
        assert np.interp(answer["prices"], prices, volumes) == approx(-np.array(mw))


def test_contract_ids_come_from_a_saved_auction_whose_limits_must_be_ours(tmp_path):
    periods = day_periods(DAY, 3600)
    contracts = [{"id": f"c{p}", "deliveryStart": iso(p), "deliveryEnd": iso(p + 3600)} for p in reversed(periods)]
    auction = {"id": "A-1", "contracts": [{"areaCode": "NO2", "contracts": contracts}]}
    flags = ("--auction", tmp_path / "auction.json", "--nord-pool", tmp_path / "order.json")
    flags[1].write_text(json.dumps(auction))
    bid(tmp_path, *flags)
    order = json.loads(flags[3].read_text())
    assert [order["auctionId"], *(c["contractId"] for c in order["curves"])] == ["A-1", *(f"c{p}" for p in periods)]
    flags[1].write_text(
        json.dumps(auction | {"currencies": [{"currencyCode": "EUR", "minPrice": -700, "maxPrice": 4000}]})
    )
    assert "auction.floor_eur_mwh" in invoke("bid", *files(tmp_path), "--day", DAY, *flags).text


def test_the_report_and_the_chart_show_what_the_bid_is_worth(tmp_path):
    portfolio, table = files(tmp_path)
    text = invoke("bid", portfolio, table, "--day", DAY, "--test", table, "--chart", tmp_path / "bid.html").text
    assert all(
        words in text
        for words in (
            "at 18  at 19  at 22  at 25  at 4000",
            "Expected value",
            "perfect foresight",
            "the mean forecast's",
        )
    )
    assert "before the reduction" in (tmp_path / "bid.html").read_text()


def test_messages_give_outages_wind_and_the_water_that_the_day_before_will_take(tmp_path):
    midnight = b.NOON + b.hours(12)
    events = [
        b.volume("lake", 0.8),
        b.commitment("high", *[0] * 8, *[107] * 4),
        b.outage("high/g1", 0, midnight, midnight + b.hours(12)),
        b.wind("ridge", *[10] * 24, start=midnight),
    ]
    fields, table = b.fig4(reservoir=b.lake(top=500)), table_text(scenarios_of([[50] * 24], lake=0, ridge=99))
    answer = bid(tmp_path, "--events", b.write_case(tmp_path, fields, events)[1], fields=fields, table=table)
    at_cap = np.array(answer["mw"])[:, -1] - 10
    # Four hours at 30.529 m³/s leave 0.36 Mm³: three more hours, and a little.
    assert (at_cap[:12] == 0).all() and 340 < at_cap.sum() < 352


def test_a_table_saved_by_a_spreadsheet_gives_the_same_bid(tmp_path):
    rows = [ROWS[0].upper(), *reversed(ROWS[1:])]
    saved = "Scenarios\r\n" + "\r\n".join(row.replace(",", ";").replace(".", ",") for row in rows)
    remarked = "\n".join([f"{ROWS[0]},Remarks", f"{ROWS[1]},checked 2 Oct", *(f"{row}," for row in ROWS[2:])])
    assert bid(tmp_path, table=saved.encode("utf-16")) == bid(tmp_path, table=remarked) == bid(tmp_path)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (TABLE.replace("0.6000000000", "0.5"), ["line 26", "sum to 0.9, not 1"]),
        ("\n".join(ROWS[:30] + ROWS[31:]), ["line 31", '"s1" is missing the period 2026-10-08T03:00:00Z']),
        ("\n".join(r for r in ROWS if "T03:00" not in r), ["line 7", "missing the period 2026-10-08T03:00:00Z"]),
        (TABLE.replace(",lake", ",lkae"), ["line 1", '"lkae"', 'Did you mean "lake"?']),
        (TABLE.replace(",lake", ",tarn"), ["line 1", 'is named "tarn"']),
        (TABLE.replace("probability", "probabilty"), ["line 1", 'Did you mean "probability"?']),
        ("\n".join([*ROWS, ROWS[3]]), ["line 50", "on line 4 too"]),
        (TABLE.replace("0.4000000000", "0.3", 1), ["line 3, probability", "has 0.3 on line 2"]),
        (TABLE.replace(",3.0000,", ",,", 1), ["line 2, lake", "empty"]),
        (TABLE.replace(ROWS[1].split(",")[3], "5000", 1), ["line 2, spot", "outside -600 to 4000"]),
        ("\n".join(ROWS[:24] + ROWS[25:-1]), ["the bid day 2026-10-08", "but the scenarios run"]),
        (ROWS[0], ["no rows"]),
    ],
)
def test_a_bad_table_is_refused_with_the_row_and_the_cause(tmp_path, table, words):
    ran = invoke("bid", *files(tmp_path, table=table), "--day", DAY)
    assert ran.code == 2 and all(word in ran.text for word in ["s.csv", *words]), ran.text


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"auction": {"groups": {"a": ["hihg"]}}}, 'Did you mean "high"?'),
        ({"auction": {"groups": {"a": ["high"], "b": ["high"]}}}, "in a group already"),
        ({"auction": {"prices": [20.005]}}, "whole cents"),
        ({"auction": {"prices": [1, 2, 3], "max_points": 6}}, "room for 2"),
        ({"reserves": {"r": {"direction": "down", "kind": "cold"}}}, "can only go up"),
        ({"reserves": {"r": {"direction": "up", "activated_down": 0.1}}}, "only goes up"),
        ({"reserves": {"r": {"direction": "up", "units": ["high/g2"]}}}, 'Did you mean "high/g1"?'),
    ],
)
def test_bad_terms_in_the_portfolio_file_are_refused(tmp_path, more, words):
    ran = invoke("bid", *files(tmp_path, b.fig4() | more), "--day", DAY)
    assert ran.code == 2 and words in ran.text, ran.text


def test_the_scenarios_are_not_overwritten(tmp_path):
    portfolio, table = files(tmp_path)
    assert "overwrite" in invoke("bid", portfolio, table, "--day", DAY, "--csv", table).text
    assert table.read_text() == TABLE
    both = ("--save", tmp_path / "bid.json", "--nord-pool", tmp_path / "bid.json")
    assert "overwrite" in invoke("bid", portfolio, table, "--day", DAY, *both).text


def test_clearing_refuses_a_bid_that_was_edited_in_one_place_and_prices_with_a_gap(tmp_path):
    saved, prices = tmp_path / "bid.json", tmp_path / "prices.csv"
    answer = bid(tmp_path, "--save", saved)
    prices.write_text("time,spot\n" + "".join(f"{period},22\n" for period in answer["periods"][:-1]))
    assert "no spot price for 2026-10-08T21:00:00Z" in invoke("clear", *files(tmp_path), saved, prices).text
    answer["mw"][0][-1] += 5
    saved.write_text(json.dumps(answer))
    assert "not the sum of the groups' curves" in invoke("clear", *files(tmp_path), saved, prices).text


def test_reserves_are_shown_with_their_opportunity_cost_and_written_as_messages(tmp_path):
    fields = b.fig4() | {"reserves": {"afrr": {"direction": "up"}}}
    given = (*files(tmp_path, fields, table_text(scenarios_of([[30] * 24], afrr=7))), "--day", DAY)
    answer = json.loads(
        invoke("reserves", *given, "--json", "--messages", tmp_path / "sold.jsonl").text.splitlines()[0]
    )
    assert answer["products"]["afrr"]["opportunity_cost_eur_mw_h"] == 5.8
    assert json.loads((tmp_path / "sold.jsonl").read_text())["mw"] == answer["products"]["afrr"]["mw"] == [16] * 24
    assert "opportunity cost" in invoke("reserves", *given).text


def test_after_the_auction_only_the_room_that_commitments_leave_is_offered_and_for_whole_hours(tmp_path):
    products = {"hourly": {"direction": "up"}, "quarterly": {"direction": "down", "period_minutes": 15}}
    fields, midnight = b.fig4(period_minutes=15) | {"reserves": products}, b.NOON + b.hours(12)
    events = b.write_case(tmp_path, fields, [b.commitment("high", *[107, 130, 124, 107] * 24, start=midnight)])[1]
    table = table_text(scenarios_of([[30] * 24], lake=0, hourly=100, quarterly=100))
    ran = invoke("reserves", *files(tmp_path, fields, table), "--day", DAY, "--events", events, "--json")
    answer = json.loads(ran.text.splitlines()[0])
    assert answer["units"]["high/g1"] == approx([107, 130, 124, 107] * 24)
    assert answer["products"]["hourly"]["mw"] == [10] * 96
    assert answer["products"]["quarterly"]["mw"] == [39, 62, 56, 39] * 24


def test_a_bid_keeps_sold_reserves_free_at_every_price(tmp_path):
    fields, midnight = b.fig4() | {"reserves": {"fcr": {"direction": "symmetric"}}}, b.NOON + b.hours(12)
    events = b.write_case(tmp_path, fields, [b.reserve("fcr", *[20] * 12, start=midnight)])[1]
    mw = np.array(bid(tmp_path, "--events", events, fields=fields)["groups"][0]["mw"])
    assert mw[:, [0, -1]].tolist() == [[88, 120]] * 12 + [[0, 140]] * 12


def test_the_offer_says_when_what_is_sold_already_cannot_be_held(tmp_path):
    fields, midnight = b.fig4() | {"reserves": {"afrr": {"direction": "up"}}}, b.NOON + b.hours(12)
    events = b.write_case(tmp_path, fields, [b.reserve("afrr", 100, start=midnight)])[1]
    given = files(tmp_path, fields, table_text(scenarios_of([[30] * 24], afrr=7)))
    for command in ("reserves", "bid"):
        assert "afrr is sold as reserve, but not held" in invoke(command, *given, "--day", DAY, "--events", events).text
