"""Portfolios and messages, written as a user would write them."""

import json
from datetime import UTC, datetime, timedelta

import yaml

from headrace.agent.domain.wire import read_message
from headrace.agent.engine.final_state import state_after
from headrace.agent.files.portfolio import parse_portfolio
from headrace.strategies.intraday.best_plan import best_plan

NOW = datetime(2026, 10, 7, 7, tzinfo=UTC)
NOON = datetime(2026, 10, 7, 10, tzinfo=UTC)
FIG4_CURVE = [[20, 68], [24.951, 87], [30.529, 107], [36.099, 124], [42, 140]]
FIG4_WATER = 18227.3
DEAR_WATER = 45_500


def spec(reservoirs=None, plants=None, wind_farms=None, **market):
    return {
        "name": "case",
        "zone": "NO2",
        "timezone": "Europe/Oslo",
        "market": {"period_minutes": 60, "gate_closure_minutes": 60} | market,
        "reservoirs": reservoirs or {},
        "plants": plants or {},
        "wind_farms": wind_farms or {},
    }


def lake(initial=300, value=FIG4_WATER, top=500, **more):
    return {"min_mm3": 0, "max_mm3": top, "initial_mm3": initial, "water_value_eur_mm3": value} | more


def plant(source="lake", units=1, start_cost=0, curve=FIG4_CURVE, unit=None, **more):
    each = {"curve": curve, "start_cost_eur": start_cost} | (unit or {})
    return {"from": source, "units": {f"g{n + 1}": dict(each) for n in range(units)}} | more


def fig4(units=1, start_cost=0, reservoir=None, unit=None, **market):
    """The unit of the paper's Fig. 4 under a large lake, and a wind farm."""
    plants = {"high": plant(units=units, start_cost=start_cost, unit=unit)}
    return spec({"lake": reservoir or lake()}, plants, {"ridge": {"capacity_mw": 200}}, **market)


def one_unit(units=1, reservoir=None, unit=None, farm=False, **market):
    """68 to 140 MW, at 48 to 60 €/MWh in water and 200 € a start."""
    reservoirs, plants = {"lake": reservoir or lake(value=DEAR_WATER)}, {"high": plant("lake", units, 200, unit=unit)}
    return spec(
        reservoirs, plants, {"ridge": {"capacity_mw": 120}} if farm else {}, imbalance_fee_eur_mwh=1.15, **market
    )


def two_farms(**market):
    return spec(wind_farms={"w1": {"capacity_mw": 100}, "w2": {"capacity_mw": 100}}, **market)


def portfolio_of(fields):
    return parse_portfolio(yaml.safe_dump(fields, sort_keys=False), "case.yaml")


def hours(n):
    return timedelta(hours=n)


def seconds(n):
    return timedelta(seconds=n)


def message(type, time=NOW, **fields):
    return json.loads(json.dumps({"type": type, "time": time} | fields, default=datetime.isoformat))


def commitment(asset, *mw, start=NOON, **more):
    return message("commitment", asset=asset, start=start, mw=mw, **more)


def sold_at_50(*mw, running=None):
    """The day-ahead result of `one_unit`, and a reading."""
    reading = power("high/g1", mw[0] if running is None else running)
    return [forecast("spot", *[50] * len(mw)), commitment("high", *mw), reading]


def reserve(product, *mw, start=NOON, **more):
    return message("reserve", product=product, start=start, mw=mw, **more)


def activation(product, *mw, start=NOON, **more):
    return message("activation", product=product, start=start, mw=mw, **more)


def forecast(kind, *values, start=NOON, **more):
    return message("forecast", kind=kind, start=start, values=values, **more)


def wind(asset, *values, **more):
    return forecast("wind", *values, asset=asset, **more)


def dear_imbalance(periods=1, **more):
    return [
        forecast("imbalance_short", *[3000] * periods, **more),
        forecast("imbalance_long", *[-3000] * periods, **more),
    ]


def book(bids=(), asks=(), start=NOON, **more):
    return message("book", start=start, bids=bids, asks=asks, **more)


def power(asset, mw, **more):
    return message("scada", asset=asset, quantity="power_mw", value=mw, **more)


def volume(asset, mm3, **more):
    return message("scada", asset=asset, quantity="volume_mm3", value=mm3, **more)


def outage(asset, max_mw=0, start=NOON, end=None, **more):
    return message("availability", asset=asset, start=start, end=end or start + hours(1), max_mw=max_mw, **more)


def fill(order_id, side, price, mw, fill_id=None, start=NOON, **more):
    fields = {"start": start, "side": side, "price": price, "mw": mw} | more
    return message("execution", order_id=order_id, state="fill", fill_id=fill_id or f"{order_id}.1", **fields)


def parsed(portfolio, events):
    return [read_message(json.dumps(event), portfolio) for event in events]


def state_of(fields, events):
    portfolio = portfolio_of(fields)
    return state_after(portfolio, parsed(portfolio, events))


def planned(fields, events):
    return best_plan(state_of(fields, events))


def write_case(folder, fields, events=()):
    (folder / "case.yaml").write_text(yaml.safe_dump(fields, sort_keys=False))
    (folder / "events.jsonl").write_text("".join(json.dumps(event) + "\n" for event in events))
    return folder / "case.yaml", folder / "events.jsonl"
