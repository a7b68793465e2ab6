"""Two published river models, read from their own files into a portfolio and a day of messages."""

import json
from datetime import UTC, datetime, timedelta
from statistics import mean

import numpy as np
from openpyxl import load_workbook

from tests.support import builders as b

MM3_PER_M3S_HOUR = 0.0036
TINY_MW = 0.001
SKELLEFTE_PAST_HOURS = 49


def day_at(prices, fields, start):
    """Nothing is sold yet, and any volume trades at the day's prices. It is a second before the day."""
    time, step = start - b.seconds(1), timedelta(minutes=fields["market"]["period_minutes"])
    events = [b.commitment(plant, *[0] * len(prices), start=start, time=time) for plant in fields["plants"]]
    events.append(b.forecast("spot", *prices, start=start, time=time))
    for t, price in enumerate(prices):
        events.append(b.book([[price - 0.01, 5000]], [[price + 0.01, 5000]], start=start + t * step, time=time))
    return events


def inflow(reservoir, m3s, start):
    return b.forecast("inflow", *m3s, asset=reservoir, start=start, time=start - b.seconds(1))


def rising(flows, powers):
    """The measured curve from the last flow that gives no power, with a tiny rise along its flat stretches."""
    curve = []
    for m3s, mw in list(zip(flows, powers, strict=True))[powers.count(0) - 1 :]:
        curve.append([m3s, max(mw, curve[-1][1] + TINY_MW) if curve else mw])
    return curve


def flowing_basin(path):
    """Each dam lets water into a channel, which is a gate, and the turbines stand at its end, below a pool."""
    day = json.loads(path.read_text())
    minutes, dams = day["time_step_minutes"], sorted(day["dams"], key=lambda dam: dam["order"])
    start = datetime.fromisoformat(day["datetime"]["start"]).replace(tzinfo=UTC)
    prices = day["energy_prices"][: 24 * 60 // minutes]
    fields = b.spec(period_minutes=minutes, gate_closure_minutes=0) | {"gates": {}}
    events, below, value = [], None, 0.0
    for dam in reversed(dams):
        name, pool, lags = dam["id"], f"{dam['id']} pool", dam["verification_lags"]
        curve = rising(dam["turbined_flow"]["observed_flows"], dam["turbined_flow"]["observed_powers"])
        value += mean(prices) * max(mw / m3s for m3s, mw in curve) / MM3_PER_M3S_HOUR
        top, read = dam["vol_max"] / 1e6, dam["initial_vol"] / 1e6
        fields["reservoirs"][name] = b.lake(min(read, top), value, top, min_mm3=dam["vol_min"] / 1e6, spills_to=below)
        fields["reservoirs"][pool] = b.lake(0, value, 0, spills_to=below)
        channel = {"from": name, "to": pool, "max_m3s": dam["flow_max"], "travel_minutes": mean(lags) * minutes}
        fields["gates"][f"{name} channel"] = channel
        fields["plants"][f"{name} plant"] = b.plant(pool, curve=curve, to=below)
        natural = np.array(dam["unregulated_flows"]) + (day["incoming_flows"] if dam is dams[0] else 0)
        # No message tells what a gate let out, so the water in the channel is inflow. The newest flow stands first.
        before = dam["initial_lags"]
        in_channel = [sum(before[lag - t - 1] for lag in lags if lag > t) / len(lags) for t in range(max(lags))]
        events += [inflow(name, natural[: len(prices)].tolist(), start), inflow(pool, in_channel, start)]
        events.append(b.volume(name, read, time=start - b.seconds(1)))
        below = name
    return fields, events + day_at(prices, fields, start)


def minutes_of(duration):
    text = json.loads(duration)["data"]
    return int(text[:-1]) * {"m": 1, "h": 60, "D": 1440}[text[-1]]


def skellefte(path):
    """The week's first day, and each unit's MW before it. Volumes in the workbook are in m³/s for an hour."""
    book = load_workbook(path, data_only=True)
    rows = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book}
    start = datetime.fromisoformat(rows["Cost_of_electricity"][1][0]).replace(tzinfo=UTC)
    prices = [-cost for _, cost in rows["Cost_of_electricity"][1:]]
    ways = {
        (row[3].split("_")[0], row[1].split("_")[-1]): (row[2].split("_")[0], minutes_of(row[6]))
        for row in rows["Connection_parameters"]
        if row[4] == "connection_flow_delay"
    }
    flow_before = {
        row[1].split("_")[0]: json.loads(row[5])["data"][0]
        for row in rows["Connection_parameters_from"]
        if row[1].endswith("_disch")
    }
    least = {r[1].split("_")[0]: float(r[5]) for r in rows["Unit_parameters"] if r[3] == "minimum_operating_point"}
    fields = b.spec(gate_closure_minutes=0) | {"gates": {}}
    events, mw_before = [], {}
    for row in (row for row in rows["model"][3:] if row[0]):
        name, top_mw, top_m3s, m3s_per_mw, _, initial, _, top, local, knee = row[:10]
        lowest = least.get(name, 0) * top_m3s / m3s_per_mw
        curve = [[mw * m3s_per_mw, mw] for mw in (lowest, knee * top_mw)] + [[top_m3s, top_mw]]
        (to, travel), (spills_to, spill_travel) = (ways.get((name, way), (None, 0)) for way in ("disch", "spill"))
        fields["reservoirs"][name] = {
            "max_mm3": top * MM3_PER_M3S_HOUR,
            "initial_mm3": initial * MM3_PER_M3S_HOUR,
            "water_value_eur_mwh": mean(prices),
            "spills_to": spills_to,
            "spill_travel_minutes": spill_travel,
        }
        fields["plants"][name] = b.plant(name, curve=curve, to=to, travel_minutes=travel)
        bypass = {"from": name, "to": spills_to, "travel_minutes": spill_travel, "max_m3s": top_m3s}
        fields["gates"][f"{name} spill"] = bypass
        mw = mw_before[f"{name}/g1"] = float(np.interp(flow_before[name], *zip(*curve, strict=True)))
        events.append(b.power(f"{name}/g1", mw, time=start - b.hours(SKELLEFTE_PAST_HOURS)))
        events.append(b.volume(name, initial * MM3_PER_M3S_HOUR, time=start - b.seconds(1)))
        events.append(inflow(name, [local] * 24, start))
    return fields, events + day_at(prices[:24], fields, start), mw_before
