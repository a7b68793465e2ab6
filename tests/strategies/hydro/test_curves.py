from itertools import product

import numpy as np
import pytest
from pytest import approx

from headrace.strategies.hydro.costs import plant_curve
from headrace.strategies.hydro.linked import linked_curve, linked_rivers
from headrace.strategies.hydro.river import River
from tests.support import builders as b

TABLE_I = [[25, 70], [35, 100], [50, 140], [75, 200]]
UNLIKE = [[[10, 26], [16, 46], [22, 60]], [[6, 17], [9, 24], [13, 38]], [[15, 39], [25, 73], [30, 84]]]
POOL = {"max_mm3": 0, "initial_mm3": 0}


def river_of(reservoirs, plants):
    return River(b.portfolio_of(b.spec(reservoirs, plants)))


def lake_at(eur_mwh):
    return {"max_mm3": 500, "initial_mm3": 300, "water_value_eur_mwh": eur_mwh}


def plant_of(curves, source="lake", **more):
    return {"from": source, "units": {f"g{n + 1}": {"curve": curve} for n, curve in enumerate(curves)}} | more


def least_m3s(curve, mw):
    holding = (s for s in curve.segments if s.start.mw - 1e-6 <= mw <= s.end.mw + 1e-6)
    return min((np.interp(mw, [s.start.mw, s.end.mw], [s.start.m3s, s.end.m3s]) for s in holding), default=np.inf)


def at_flow(curve, m3s):
    """The output at a flow, and the segment that it lies on."""
    segment = next(s for s in curve.segments if s.start.m3s < m3s <= s.end.m3s + 1e-9)
    return np.interp(m3s, [end.m3s for end in segment], [end.mw for end in segment]), segment


def test_table_i():
    curve = plant_curve(river_of({"lake": lake_at(30)}, {"p": b.plant(curve=TABLE_I)}), "p")
    assert curve.water_eur_mm3 == approx(25_000)
    assert [s.marginal_eur_mwh for s in curve.segments[1:]] == approx([30, 33.75, 37.5])
    assert [s.end.average_eur_mwh for s in curve.segments[1:]] == approx([90 * 35 / 100, 90 * 50 / 140, 90 * 75 / 200])
    # The plant starts only once the price covers its average cost at the best point.
    steps = [(step.price_eur_mwh, step.load.mw, step.starts) for step in curve.best_profit()]
    assert steps == [(approx(31.5), 100, ("p/g1",)), (approx(33.75), 140, ()), (approx(37.5), 200, ())]


def test_a_plant_costs_the_water_value_above_less_that_below():
    lakes = {"lake": b.lake(value=40_000), "low": b.lake(value=15_000)}
    curve = plant_curve(river_of(lakes, {"p": b.plant(curve=TABLE_I, to="low")}), "p")
    assert [s.marginal_eur_mwh for s in curve.segments[1:]] == approx([30, 33.75, 37.5])


def random_curves(seed):
    """Not concave, and some with a single point. Whole MW put every corner on the brute force's grid."""
    rng = np.random.default_rng(seed)
    steps = [rng.integers(3, 15, rng.integers(1, 5)) for _ in range(3)]
    return [np.c_[(mw * rng.uniform(0.3, 0.5, len(mw))).cumsum(), mw.cumsum()].tolist() for mw in steps]


@pytest.mark.parametrize("curves", [UNLIKE, [UNLIKE[0]] * 3, *map(random_curves, range(12))])
def test_the_best_split_and_best_profit_of_measured_units_agree_with_brute_force(curves):
    curve = plant_curve(river_of({"lake": b.lake(value=25_000)}, {"p": plant_of(curves)}), "p")
    options = [
        [(0, 0), *((np.interp(mw, *np.array(c).T[::-1]), mw) for mw in range(int(c[0][1]), int(c[-1][1]) + 1))]
        for c in curves
    ]
    m3s, mw = np.array(list(product(*options))).sum(axis=1).T
    for target in range(int(mw.max()) + 2):
        assert least_m3s(curve, target) == approx(m3s[mw == target].min(initial=np.inf))
    for start, end in curve.segments:
        for name in start.units:
            middle = np.mean([start.units[name], end.units[name]], axis=0)
            assert np.interp(middle[0], *np.array(curves[int(name[-1]) - 1]).T) == approx(middle[1])
    steps = curve.best_profit()
    for price in np.arange(20, 60, 0.7):
        earned = [0, *(price * s.load.mw - s.load.cost_eur_h for s in steps if s.price_eur_mwh <= price)][-1]
        assert earned == approx((price * mw - 90 * m3s).max())


def test_the_best_split_of_turbines_in_one_tunnel_agrees_with_brute_force():
    tables = [
        [[8, 0.84], [16, 0.93], [22, 0.90]],
        [[5, 0.88], [9, 0.92], [13, 0.87]],
        [[14, 0.85], [26, 0.945], [32, 0.92]],
    ]
    penstocks = [0.004, 0.012, 0.002]
    plant = {
        "from": "lake",
        "tailwater_m": 100,
        "units": {f"g{n}": {"turbine_efficiency": t, "generator_efficiency": 0.98} for n, t in enumerate(tables)},
        "conduits": {"tunnel": {"loss_s2_m5": 0.003}}
        | {f"pipe{n}": {"loss_s2_m5": loss, "units": [f"g{n}"]} for n, loss in enumerate(penstocks)},
    }
    curve = plant_curve(river_of({"lake": b.lake(levels=[[370, 0], [420, 500]])}, {"p": plant}), "p")

    def made_mw(q):
        head = 400 - 100 - 0.003 * q.sum(axis=1, keepdims=True) ** 2 - np.array(penstocks) * q**2
        turbine = np.array([np.interp(q[:, n], *np.array(table).T) for n, table in enumerate(tables)]).T
        return (0.001 * 0.98 * turbine * 9.81 * head * q).sum(axis=1)

    flows = np.array(list(product(*([0, *np.arange(t[0][0], t[-1][0] + 0.1, 0.25)] for t in tables))))
    m3s, mw = flows.sum(axis=1), made_mw(flows)
    for total in np.arange(5, 67, 0.5):
        assert least_m3s(curve, mw[m3s == total].max()) <= total * 1.003
    for load in (segment.end for segment in curve.segments[1:]):
        split = np.array([[load.units.get(f"p/g{n}", (0, 0))[0] for n in range(3)]])
        assert made_mw(split)[0] == approx(load.mw, rel=0.002)


def test_units_switch_at_the_price_where_two_combinations_earn_the_same():
    river = river_of({"lake": b.lake(value=25_000)}, {"p": plant_of([[[10, 30], [20, 50]], [[10, 25]]])})
    steps = [(step.price_eur_mwh, step.load.mw, step.starts) for step in plant_curve(river, "p").best_profit()]
    assert steps == [(approx(900 / 30), 30, ("p/g1",)), (approx(900 / 25), 55, ("p/g2",)), (approx(900 / 20), 75, ())]
    assert [step.load.mw for step in plant_curve(river, "p", ["p/g1"]).best_profit()] == [25]


def five_plants(out=(), inflow=None, spill_rejoins=True):
    """Each plant is best at 65 m³/s. They make 2, 1, 3, 1.5 and 0.5 MW of each m³/s just below it: 8 in all."""
    curves = [
        [[[60, 110], [65, 120], [75, 136]]],
        [[[60, 55], [65, 60], [70, 64], [75, 67]]],
        [[[30, 85], [32.5, 92.5], [40, 112]]] * 2,
        [[[60, 80], [65, 87.5], [80, 105.5]]],
        [[[60, 27], [65, 29.5], [80, 35.5]]],
    ]
    names = ["lake", "r2", "r3", "r4", "r5", None]
    pools = {names[n]: POOL | {"spills_to": names[n + 1] if spill_rejoins else None} for n in range(1, 5)}
    plants = {f"p{n + 1}": plant_of(c, names[n], to=names[n + 1]) for n, c in enumerate(curves)}
    river = river_of({"lake": lake_at(31)} | pools, plants)
    [chain] = linked_rivers(river.portfolio)
    return linked_curve(river, chain, out, inflow or {})


def test_a_linked_river_costs_its_water_over_what_all_its_plants_make_of_it():
    curve = five_plants()
    assert curve.water_eur_mm3 == approx(31 * 8 / 0.0036)
    assert [at_flow(curve, m3s)[0] for m3s in (65, 70, 75)] == approx([482, 515, 547])
    assert [at_flow(curve, m3s)[1].marginal_eur_mwh for m3s in (62, 68, 73)] == approx([31, 248 / 6.6, 248 / 6.4])
    assert [step.price_eur_mwh for step in curve.best_profit()] == approx([248 * 65 / 482, 248 / 6.6, 248 / 6.4])


def test_with_a_unit_out_its_plant_spills_and_adds_nothing_at_the_margin():
    mw, segment = at_flow(five_plants(out=["p3/g2"]), 65)
    assert (mw, segment.marginal_eur_mwh, segment.end.spill_m3s) == approx((482 - 185 + 112, 248 / 5, 25))


def test_spill_to_the_sea_is_lost_to_the_plants_below():
    mw, segment = at_flow(five_plants(out=["p3/g2"], spill_rejoins=False), 65)
    assert (mw, segment.marginal_eur_mwh) == approx((120 + 60 + 112, 248 / 3))


def test_inflow_between_plants_moves_those_below_along_their_curves():
    mw, segment = at_flow(five_plants(inflow={"r3": 5}), 65)
    assert mw == approx(120 + 60 + 198 + 93.5 + 31.5)
    assert segment.marginal_eur_mwh == approx(248 / (2 + 1 + 2.6 + 1.2 + 0.4))
    assert segment.end.average_eur_mwh == approx(248 * 65 / mw)


def test_inflow_that_can_turn_a_unit_makes_power_at_any_price():
    idle = five_plants(inflow={"r5": 65}).segments[0].start
    assert (idle.m3s, idle.mw, idle.cost_eur_h) == approx((0, 29.5, 0))


def test_storage_ends_a_linked_river_and_each_branch_of_a_confluence_is_one():
    lakes = {"a": b.lake(), "b": b.lake(), "pool": POOL, "c": b.lake()}
    ways = {"pa": ("a", "pool"), "pb": ("b", "pool"), "joint": ("pool", "c"), "last": ("c", None)}
    river = river_of(lakes, {name: b.plant(source, to=to) for name, (source, to) in ways.items()})
    chains = [[stage.plants for stage in chain] for chain in linked_rivers(river.portfolio)]
    assert chains == [[("pa",), ("joint",)], [("pb",), ("joint",)]]


@pytest.mark.parametrize("seed", range(8))
def test_no_way_to_run_a_random_linked_river_earns_more_than_its_best_profit_curve(seed):
    """Whole m³/s put every corner on the brute force's grid."""
    stages = [[[[q, 10 * p] for p, q in curve] for curve in random_curves(3 * seed + n)] for n in range(3)]
    names, inflow = ["lake", "r1", "r2", None], [0, 4, 0]
    pools = {names[n]: POOL | {"spills_to": names[n + 1]} for n in (1, 2)}
    plants = {f"p{n}": plant_of(curves, names[n], to=names[n + 1]) for n, curves in enumerate(stages)}
    river = river_of({"lake": b.lake(value=100_000)} | pools, plants)
    curve = linked_curve(river, linked_rivers(river.portfolio)[0], (), {"r1": 4})

    def every_load(curves):
        each = [
            [(0, 0), *((q, np.interp(q, *np.array(c).T)) for q in np.arange(c[0][0], c[-1][0] + 1))] for c in curves
        ]
        return np.array(list(product(*each))).sum(axis=1).T

    m3s, mw = every_load(stages[0])
    for n in (1, 2):
        own_m3s, own_mw = every_load(stages[n])
        most = {q: own_mw[own_m3s <= q + sum(inflow[: n + 1])].max() for q in set(m3s)}
        mw = mw + [most[q] for q in m3s]
    loads = [curve.segments[0].start, *(step.load for step in curve.best_profit())]
    for price in np.arange(10, 120, 3.0):
        assert max(price * load.mw - load.cost_eur_h for load in loads) == approx((price * mw - 360 * m3s).max())
