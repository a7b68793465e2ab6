"""Recordings and scenario tables take Headrace's own units only, and refuse a header that names another."""

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.data.recordings.reader import read_recording
from headrace.data.scenarios.table import read_scenarios
from tests.support import builders as b

PORTFOLIO = b.portfolio_of(b.spec({"lake": b.lake()}, {"station": b.plant()}))
TIMES = ["2026-06-10T10:00Z", "2026-06-10T11:00Z"]


def recorded(path, spot, inflow):
    path.write_text("\n".join([f"time,{spot},{inflow}", *(f"{time},40,10" for time in TIMES)]), "utf-8")
    return list(read_recording(path, PORTFOLIO).columns["lake"].values())


def in_scenarios(path, spot, inflow):
    rows = (f"only,1,{time},40,10" for time in TIMES)
    path.write_text("\n".join([f"scenario,probability,time,{spot},{inflow}", *rows]), "utf-8")
    return read_scenarios(path, PORTFOLIO).columns["lake"][0].tolist()


@pytest.mark.parametrize("read", [recorded, in_scenarios])
@pytest.mark.parametrize(("spot", "inflow"), [("spot [EUR/MWh]", "lake [m³/s]"), ("spot (€)", "lake (m3/s)")])
def test_a_price_may_name_its_currency_alone(tmp_path, read, spot, inflow):
    assert read(tmp_path / "table.csv", spot, inflow) == [10, 10]


@pytest.mark.parametrize("read", [recorded, in_scenarios])
@pytest.mark.parametrize("unit", ["m³", "m3", "Mm³", "m³/h", "l/s"])
def test_an_inflow_in_another_unit_is_not_taken_for_cubic_metres_a_second(tmp_path, read, unit):
    with pytest.raises(BadInput, match="should be in m³/s"):
        read(tmp_path / "table.csv", "spot", f"lake [{unit}]")
