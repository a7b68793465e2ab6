"""Seeded random planning problems, as plain data that the outside checks can read too."""

import random
from dataclasses import dataclass
from datetime import timedelta

from tests.support import builders as b


@dataclass
class Cascade:
    spec: dict
    periods: int
    sold: dict
    """MW for each asset and period."""
    wind: list
    inflow: dict
    books: list
    running: dict
    limits: dict
    """MW for each derated unit and period."""
    imbalance: tuple = (3000.0, -3000.0)

    @property
    def hours(self):
        return self.spec["market"]["period_minutes"] / 60

    @property
    def units(self):
        plants = self.spec["plants"]
        return {f"{p}/{u}": (plant, unit) for p, plant in plants.items() for u, unit in plant["units"].items()}

    @property
    def turnover_eur(self):
        return sum(map(sum, self.sold.values())) * 50 * self.hours

    def events(self):
        def at(t):
            return b.NOON + timedelta(hours=t * self.hours)

        return [
            b.forecast("spot", *[50] * self.periods),
            b.forecast("imbalance_short", *[self.imbalance[0]] * self.periods),
            b.forecast("imbalance_long", *[self.imbalance[1]] * self.periods),
            *(b.commitment(asset, *mw) for asset, mw in self.sold.items()),
            b.wind("farm", *self.wind),
            *(b.forecast("inflow", *m3s, asset=name) for name, m3s in self.inflow.items()),
            *(b.power(unit, mw) for unit, mw in self.running.items()),
            *(b.outage(unit, mw, at(t), at(t + 1)) for (unit, t), mw in self.limits.items()),
            *(b.book(bids, asks, at(t)) for t, (bids, asks) in enumerate(self.books)),
        ]


def random_curve(rng, concave):
    slopes = [rng.uniform(2.4, 3.8) for _ in range(rng.randint(1, 3))]
    curve = [[q := round(rng.uniform(6, 14), 2), round(q * rng.uniform(2.6, 3.2), 1)]]
    for slope in sorted(slopes, reverse=True) if concave else slopes:
        step = rng.uniform(3, 7)
        curve.append([round(curve[-1][0] + step, 2), round(curve[-1][1] + step * slope, 1)])
    return curve


def random_cascade(seed, reservoirs=None, periods=None, most_units=2, concave=None):
    """By turns with plenty of water, a flood or a drought; with outages, and with negative prices."""
    rng = random.Random(seed)
    count, periods = reservoirs or rng.randint(1, 3), periods or rng.randint(2, 6)
    minutes, water = rng.choice([15, 30, 60]), ("plenty", "flood", "scarce")[seed % 3]
    concave = rng.random() < 0.5 if concave is None else concave
    lakes, plants, inflow, sold, value = {}, {}, {}, {}, 0
    for n in reversed(range(count)):
        value += rng.randint(25_000, 55_000)
        below = f"r{n + 1}" if n + 1 < count else None
        top = 200 if n == 0 and water == "plenty" else round(rng.uniform(0.1, 0.4) * minutes / 60, 3)
        share = {"plenty": 0.5, "flood": 0.9, "scarce": 0.3}[water]
        lakes[f"r{n}"] = b.lake(round(top * share, 4), value, top, spills_to=below)
        units = {
            f"g{u}": {"curve": random_curve(rng, concave), "start_cost_eur": rng.choice([0, 80, 300])}
            for u in range(rng.randint(1, most_units))
        }
        plants[f"p{n}"] = {"from": f"r{n}", "to": below, "units": units}
        inflow[f"r{n}"] = [round(rng.uniform(0, {"plenty": 15, "flood": 45, "scarce": 8}[water]), 1)] * periods
        sold[f"p{n}"] = [rng.choice([0, *(point[1] for point in units["g0"]["curve"])]) for _ in range(periods)]
    sold["farm"] = [round(rng.uniform(20, 70), 1) for _ in range(periods)]
    fields = b.spec(lakes, plants, {"farm": {"capacity_mw": 100}}, period_minutes=minutes, trade_fee_eur_mwh=0.12)
    books = []
    for _ in range(periods):
        mid = rng.choice([rng.uniform(30, 70)] * 5 + [rng.uniform(-20, 5)])
        steps = [(3, rng.uniform(2, 25)), (8, rng.uniform(2, 25)), (70, 3000)]
        books.append(tuple([[round(mid + s * d, 2), round(mw, 1)] for d, mw in steps] for s in (-1, 1)))
    case = Cascade(
        fields, periods, sold, [round(mw + rng.uniform(-20, 20), 1) for mw in sold["farm"]], inflow, books, {}, {}
    )
    for name, (_, unit) in case.units.items():
        case.running[name] = rng.choice([0, unit["curve"][-1][1]])
        if rng.random() < 0.3:
            case.limits[name, rng.randrange(periods)] = round(rng.choice([0, 0.8]) * unit["curve"][-1][1], 1)
    return case
