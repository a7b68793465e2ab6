"""Solar farms in imports, published tables and scenario tables."""

import json
from datetime import date

import pytest
import yaml

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import HOUR, day_periods, iso, utc
from headrace.agent.files.portfolio import read_portfolio
from headrace.data.recordings.reader import read_recording
from headrace.data.scenarios.table import read_scenarios
from tests.support import builders as b
from tests.support import downloads as made
from tests.support.commands import invoke

HOURS = day_periods(date(2026, 6, 10), HOUR)
NOON, MIDNIGHT = HOURS[12], HOURS[0]


def portfolio_file(folder, solar="meadow", wind=None):
    fields = b.spec(wind_farms={wind: {"capacity_mw": 100}} if wind else None)
    (folder / "p.yaml").write_text(yaml.safe_dump(fields | {"solar_farms": {solar: {"capacity_mw": 20}}}))
    return folder / "p.yaml"


def download(folder, name, at_noon):
    """In ENTSO-E's layout. Each column is 0 in all hours but noon."""
    lines = [",".join(["MTU (UTC)", "Area", *at_noon])]
    for hour in HOURS:
        span = f"{utc(hour):%d.%m.%Y %H:%M} - {utc(hour + HOUR):%d.%m.%Y %H:%M}"
        lines.append(",".join([span, "BZN|NO2", *(str(mw if hour == NOON else 0) for mw in at_noon.values())]))
    (folder / name).write_text("\n".join(lines))


def zone_files(folder):
    """The zone's highest output is 1,000 MW of solar and 4,000 MW of onshore wind."""
    (folder / "spot.csv").write_text(made.energinet_csv(HOURS))
    actual = {"Biomass": 7, "Solar": 800, "Wind Offshore": 9, "Wind Onshore": 4000}
    forecasts = {"Solar [MW] Day Ahead": 1000, "Solar [MW] Intraday": 900, "Wind Onshore [MW] Day Ahead": 2000}
    download(folder, "actual.csv", {f"{kind} - Actual Aggregated [MW]": mw for kind, mw in actual.items()})
    download(folder, "wind_solar_forecasts.csv", forecasts)


def drafted(portfolio):
    """The names of the series that a draft takes for each farm's column."""
    columns = yaml.safe_load(invoke("import", portfolio, portfolio.parent).text)["columns"] or {}
    return {name: [source["series"] for source in sources] for name, sources in columns.items() if name != "spot"}


@pytest.mark.parametrize("out", ["r.csv", "r.jsonl"])
@pytest.mark.parametrize(("solar", "wind"), [("meadow", None), ("meadow", "ridge"), ("solar", "wind"), ("pv", "wind")])
def test_each_farm_gets_its_share_of_the_zones_output_of_its_own_kind(tmp_path, solar, wind, out):
    zone_files(tmp_path)
    portfolio = portfolio_file(tmp_path, solar, wind)
    ran = invoke("import", portfolio, tmp_path, "--mapping", tmp_path / "m.yaml", "--out", tmp_path / out)
    assert ran.code == 0, ran.text
    recording = read_recording(tmp_path / out, read_portfolio(portfolio))
    expected = {"spot": 12, solar: 16, f"{solar}@da": 20}
    if wind:
        expected |= {wind: 100, f"{wind}@da": 50}
    assert {name: column[NOON] for name, column in recording.columns.items()} == expected
    assert recording.columns[solar][MIDNIGHT] == 0
    assert [revision for revision in recording.revisions if revision.value] == [(NOON - 5 * HOUR, solar, NOON, 18)]


@pytest.mark.parametrize(
    ("file_name", "columns", "taken"),
    [
        ("GUI_WIND_SOLAR_GENERATION_FORECAST_SOLAR.csv", ["Actual (MW)"], {"meadow": ["NO2 Actual"]}),
        ("GUI_WIND_SOLAR_GENERATION_FORECAST_ONSHORE.csv", ["Actual (MW)"], {"ridge": ["NO2 Actual"]}),
        ("GUI_WIND_SOLAR_GENERATION_FORECAST.csv", ["Actual (MW)"], {}),
        ("solar.csv", ["Biomass (MW)", "Solar (MW)"], {"meadow": ["NO2 Solar"]}),
        ("totals.csv", ["Wind and solar (MW)", "Solar capacity (MW)"], {}),
        ("meadow.csv", ["Wind (MW)", "PV (MW)"], {"ridge": ["NO2 Wind"], "meadow": ["NO2 PV"]}),
    ],
)
def test_a_files_name_decides_the_kind_only_where_the_series_does_not(tmp_path, file_name, columns, taken):
    download(tmp_path, file_name, dict.fromkeys(columns, 5))
    assert drafted(portfolio_file(tmp_path, wind="ridge")) == taken


def test_a_published_table_gives_each_farm_a_forecast_of_its_own_kind(tmp_path):
    portfolio, feed = portfolio_file(tmp_path, wind="ridge"), tmp_path / "feed.csv"
    feed.write_text(f"time,Meadow [MW],ridge\n{iso(NOON)},12.5,60\n{iso(NOON + HOUR)},0,70\n")
    lines = invoke("publish", portfolio, feed, "--as", "forecast", "--dry-run").text.splitlines()
    sent = [(message["asset"], message["kind"], message["values"]) for message in map(json.loads, lines)]
    assert sent == [("meadow", "solar", [12.5, 0]), ("ridge", "wind", [60, 70])]
    feed.write_text(f"time,meadow@forecast\n{iso(NOON)},12500\n")
    assert invoke("publish", portfolio, feed, "--dry-run").code == 2


def test_a_scenario_table_takes_a_solar_farms_output_in_mw(tmp_path):
    portfolio, path = read_portfolio(portfolio_file(tmp_path)), tmp_path / "s.csv"

    def read(header):
        rows = [f"{name},0.5,{iso(NOON)},40,{mw}" for name, mw in (("clear", 18), ("overcast", 3))]
        path.write_text("\n".join([f"scenario,probability,time,spot,{header}", *rows]))
        return read_scenarios(path, portfolio)

    assert read("Meadow [MW]").columns["meadow"].tolist() == [[18], [3]]
    with pytest.raises(BadInput, match="should be in MW"):
        read("meadow [kW]")
    with pytest.raises(BadInput, match='Did you mean "meadow"'):
        read("medow")


def test_a_wind_farm_named_wind_does_not_take_the_zones_output_for_its_own(tmp_path):
    zone_files(tmp_path)
    portfolio, _ = b.write_case(tmp_path, b.spec(wind_farms={"wind": {"capacity_mw": 100}}))
    (source,) = yaml.safe_load(invoke("import", portfolio, tmp_path).text)["columns"]["wind"]
    assert ("Onshore" in source["series"], source["installed_mw"]) == (True, 4000)
