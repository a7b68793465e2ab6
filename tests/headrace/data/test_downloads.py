import json
import zipfile
from contextlib import suppress
from datetime import date
from functools import cache

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods, iso
from headrace.data.downloads.reader import read_download
from tests.support import downloads as made
from tests.support.commands import invoke

AUTUMN = day_periods(date(2026, 10, 25), 900)
DAYS = {
    "spring": day_periods(date(2027, 3, 28), 3600),
    "autumn": AUTUMN,
    "hours to quarters": [*day_periods(date(2025, 10, 1), 3600)[:12], *day_periods(date(2025, 10, 1), 900)[48:]],
}
LAYOUTS = [
    (made.nord_pool_csv, "Nord Pool", ("NO2 Price", "EUR/MWh", "NO2"), 2),
    (made.nord_pool_json, "Nord Pool", ("NO2 DayAhead Price", "EUR/MWh", "NO2"), 2),
    (made.entsoe_old, "ENTSO-E", ("NO2 Day-ahead Price", "EUR/MWh", "NO2"), 1),
    (made.entsoe_new, "ENTSO-E", ("NO2 Sequence 1 Day-ahead Price", "EUR/MWh", "NO2"), 2),
    (made.entsoe_wind, "ENTSO-E", ("NO2 Generation - Wind Onshore Day Ahead", "MW", "NO2"), 1),
    (made.entsoe_generation, "ENTSO-E", ("NO2 Wind Onshore - Actual Aggregated", "MW", "NO2"), 1),
    (made.entsoe_xml, "ENTSO-E", ("NO2 Day-ahead Price", "EUR/MWh", "NO2"), 1),
    (made.energinet_csv, "Energinet", ("NO2 SpotPriceEUR", "EUR/MWh", "NO2"), 2),
    (made.energinet_json, "Energinet", ("NO2 Onshore Wind Forecast5Hour", "MW", "NO2"), 1),
    (made.esett, "eSett", ("NO2 Imbalance Purchase Price", "EUR/MWh", "NO2"), 4),
    (made.fingrid, "Fingrid", ("Wind power generation (75)", "MW", "FI"), 1),
]
# Counted and summed with awk from the files' text, and for curve type A03 from the positions.
REAL = [
    ("energinet/Elspotprices.csv", "DK1 SpotPriceEUR", "2023-04-26T22", 21120, 1589978.960),
    ("energinet/Elspotprices.csv", "DK1 SpotPriceDKK", "2023-04-26T22", 21120, 11858487.929),
    ("energinet/Forecasts_5Min.json", "DK1 Onshore Wind Forecast1Hour", "2025-02-20T23", 288, 422821),
    ("energinet/Forecasts_Hour*", "DK2 Onshore Wind Forecast5Hour", "2024-02-29T23", 467, 94923.750),
    ("energinet/ImbalancePrice.csv", "DK1 ImbalancePriceEUR", "2025-03-04T12", 14104, 1127269.510),
    ("energinet/Production*", "OnshoreWindMWh", "2023-04-26T22", 20886, 77728.663),
    ("energinet/Regulating*", "DK1 ImbalancePriceEUR", "2023-02-01T00", 18300, 1467218.730),
    ("energinet/Regulating*", "DK1 BalancingPowerPriceUpDKK", "2023-02-01T00", 13534, 8969037.975),
    ("entsoe/Day-ahead*", "FI Day-ahead Price", "2020-12-31T23", 8760, 633715.47),
    ("entsoe/GUI*", "FI Day-ahead Price", "2023-12-31T23", 8784, 400289.29),
    ("entsoe/da_prices*", "DE-LU Sequence 1 Day-ahead Price", "2025-03-17T23", 96, 8653.88),
    ("entsoe/da_prices*", "DE-LU Sequence 2 Day-ahead Price", "2025-03-17T23", 96, 8747.01),
    ("entsoe/entsoe_actual*", "DK1 Wind Onshore - Actual Aggregated", "2024-01-01T00", 8784, 9167816),
    ("entsoe/entsoe_wind*2024*", "DK1 Generation - Wind Onshore Day Ahead", "2024-01-01T00", 8736, 7846246),
    ("entsoe/entsoe_wind*2025*", "DK1 Generation - Wind Onshore Current", "2025-01-01T00", 18411, 16266666),
    ("entsoe/DE_60M*", "DE-LU Sequence 1 Day-ahead Price", "2024-10-05T22", 48, 3326.83),
    ("entsoe/DE_60M*", "DE-LU Sequence 2 Day-ahead Price", "2024-10-05T22", 192, 13899.56),
    ("entsoe/FR_prices.xml", "FR Day-ahead Price", "2023-05-06T22", 48, 4196.87),
    ("entsoe/*CURRENT.xml", "FI Wind Onshore Current Forecast", "2024-02-07T22", 320, 436512),
    ("entsoe/*DAY_AHEAD.xml", "FI Wind Onshore Day-ahead Forecast", "2024-02-07T23", 288, 379155),
    ("entsoe/*INTRADAY.xml", "FI Solar Intraday Forecast", "2024-02-07T22", 196, 7578),
    ("esett/*", "SE3 Imbalance Sales Price", "2026-06-23T22", 96, 6859.77),
    ("esett/*", "SE1 Imbalance Purchase Price", "2026-06-23T22", 96, 5462.20),
    ("fingrid/*", "Electricity consumption (124)", "2024-10-10T00", 96, 880589.63),
    ("nordpool/*.json", "SE3 DayAhead Price", "2024-11-04T23", 24, 1857.17),
    ("nordpool/*Auction*", "SE3 Price", "2025-03-29T23", 23, 460),
    ("nordpool/*Balance*", "SE3 Imbalance Price", "2025-10-25T22", 100, 4950),
    ("nordpool/*Intraday*", "SE3 Average Price", "2025-10-25T22", 24, 1013),
    ("nve/*", "Bulken (Vangsvatnet) Vannføring", "1892-01-01T11", 47117, 3122264.562),
]


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "download").write_text(text, encoding="utf-8")
        return read_download(tmp_path / "download")

    return read


@pytest.mark.soak
def test_every_real_download_has_the_counts_and_sums_of_its_text(shared):
    folder, read = shared / "data/downloads", cache(read_download)
    for pattern, name, first_hour, count, total in REAL:
        [path] = folder.glob(pattern)
        [series] = [series for series in read(path).series if series.label.name == name]
        assert (iso(series.span.start)[:13], len(series.values)) == (first_hour, count), name
        assert series.values.sum() == pytest.approx(total, abs=0.001), name
        assert not pattern.startswith("nordpool/*B") or series.values.tolist() == list(range(100))
    assert read.cache_info().currsize == sum(path.is_file() for path in folder.rglob("*"))


@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize(("layout", "publisher", "label", "count"), LAYOUTS, ids=[row[0].__name__ for row in LAYOUTS])
def test_each_layout_gives_its_periods_in_order(read, layout, publisher, label, count, day):
    download, periods = read(layout(DAYS[day])), list(DAYS[day])
    [series] = [series for series in download.series if series.label == label]
    assert (download.publisher, len(download.series)) == (publisher, count)
    assert (series.starts.tolist(), series.values.tolist()) == (periods, list(range(len(periods))))
    assert series.lengths.tolist() == [end - start for _, start, end in made.spans(periods)]


def test_nve_s_quality_codes_are_no_series(read):
    [series] = read(made.nve(["1900-01-01", "1900-01-02", "1900-01-03", "1900-01-05"])).series
    assert (series.label.name, series.label.unit) == ("Øvre Elv Vannføring", "m³/s")
    assert (series.values.tolist(), len(series.gaps)) == ([0.125, 1.125, 2.125, 3.125], 1)


def test_the_currency_beside_a_price_beats_the_header(read):
    assert read(made.entsoe_old(AUTUMN).replace('"EUR"', '"PLN"')).series[0].label.unit == "PLN/MWh"


def test_an_omitted_point_is_a_gap_in_a01_and_repeats_in_a03(read):
    def values(curve):
        document = made.xml_document(made.xml_series(AUTUMN[0], AUTUMN[5], 15, {1: 7, 3: 0}, curve))
        return read(document).series[0].values.tolist()

    assert (values("A01"), values("A03")) == ([7, 0], [7, 7, 0, 0, 0])


def test_resolutions_side_by_side_are_two_series(read):
    both = (made.xml_series(AUTUMN[0], AUTUMN[8], minutes, {1: minutes}, "A03") for minutes in (60, 15))
    found = {series.label.name: series.values.tolist() for series in read(made.xml_document(*both)).series}
    assert found == {"NO2 Day-ahead Price (1 h)": [60] * 2, "NO2 Day-ahead Price (15 min)": [15] * 8}


def test_the_files_of_an_archive_join_up(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("2.xml", made.entsoe_xml(AUTUMN[:50]))
        archive.writestr("1.xml", made.entsoe_xml(AUTUMN[50:]))
    assert [series.starts.tolist() for series in read_download(tmp_path / "a.zip").series] == [list(AUTUMN)]


def test_rows_of_several_farms_part_by_name_but_not_by_remark(read):
    rows = [f"{iso(p)},{site},{n},{'ok' if n % 2 else 'iced'}" for n, p in enumerate(AUTUMN) for site in ("Å", "B")]
    download = read("\n".join(["when,site,output_kw,status", *rows]))
    assert [(*s.label[:2], len(s.values)) for s in download.series] == [
        ("Å output", "kW", 100),
        ("B output", "kW", 100),
    ]


@pytest.mark.parametrize("title", ["Our farms,,", "sep=,", "Where,,How much", "Our farms"])
def test_a_header_that_names_a_unit_is_no_row_of_units_under_a_title(read, title):
    [series] = read("\n".join([title, "time,farm,mw", *(f"{iso(p)},Åsen,1" for p in AUTUMN)])).series
    assert (series.label.unit, "Åsen" in series.label.name, len(series.values)) == ("MW", True, 100)


def test_rows_named_by_their_ends_are_moved_to_their_starts(read):
    [series] = read("\n".join(["Period end,MW", *(f"{iso(p + 900)},1" for p in AUTUMN)])).series
    assert series.starts.tolist() == list(AUTUMN)


def test_inspect_shows_gaps_conflicts_and_the_zone_that_it_assumed(tmp_path):
    rows = ["03:00;4", "00:00;0", "01:00;1", "01:00;1", "02:00;2", "02:00;9", "04:00;", "05:00;5,5"]
    (tmp_path / "a.csv").write_text("\n".join(["Tid;Pris (€/MWh)", *(f"15.01.2026 {row}" for row in rows)]), "utf-8")
    shown = invoke("inspect", tmp_path / "a.csv").text
    assert "CET with summer time, assumed" in shown
    assert "Gaps in Pris: 2026-01-15 01:00 (1 h), 2026-01-15 03:00 (1 h)." in shown
    assert "two different values: 2026-01-15 01:00." in shown
    printed = invoke("inspect", tmp_path / "a.csv", "--json", "--timezone", "UTC").text
    [series] = json.loads(next(line for line in printed.splitlines() if line.startswith("{")))["series"]
    assert (series["name"], series["unit"], series["values"]) == ("Pris", "EUR/MWh", [0, 1, 4, 5.5])
    assert series["times"] == [f"2026-01-15T0{hour}:00:00Z" for hour in (0, 1, 3, 5)]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "entities is not read"),
        ("<a><Reason><text>No matching data found</text></Reason></a>", "No matching data found"),
        ("<!DOCTYPE html><html></html>", "a web page"),
        (made.entsoe_xml(AUTUMN)[:900], "not valid XML: .* line"),
        (made.entsoe_xml(AUTUMN).replace("<position>1<", "<position>2<"), 'TimeSeries 1: the position "2"'),
        (made.xml_document(made.xml_series(0, 6e9, 1, {1: 1}, "A03").replace("1970", "1971")), "spans over"),
        (made.nord_pool_json(AUTUMN)[:900], "line 1: not a JSON document"),
        ("[" * 100_000, "nested too deeply"),
        (made.esett(AUTUMN).replace(";7;", ";seven;"), 'line 109, Imbalance Purchase Price .*"seven" is not a number'),
        ("time,x\n2026-01-01,1\n2026-01-01,2", "no column such as zone, farm or id tells them apart"),
        ("a,b\n1,2", "no header with a column of times"),
        ("PK\3\4 and no more", "damaged"),
        ("PAR1\x15 and no more", "Parquet file cannot be read"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_wrong_download_is_refused_with_its_cause(read, text, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(text)


SAMPLES = [layout(AUTUMN[6:15]) for layout, *_ in LAYOUTS]
SLIPS = [*';,"\n\t-:/.<>{[0 ²', "", "1e999", "9" * 400, "24:00", "31.02.2026", "9999-12-31", "(CET)", "null", " - "]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, len(SAMPLES) - 1), st.floats(0, 1), st.sampled_from(SLIPS), st.sampled_from([0, 1, 5, 9999]))
def test_a_damaged_download_is_read_in_order_or_refused(read, sample, place, slip, cut):
    text, at = SAMPLES[sample], int(place * len(SAMPLES[sample]))
    with suppress(BadInput):
        for series in read(text[:at] + slip + text[at + cut :]).series:
            assert ((series.starts + series.lengths)[:-1] <= series.starts[1:]).all()
            assert series.span.start < series.span.end


def test_missing_prices_in_the_repeated_hour_are_a_gap(read):
    text = made.entsoe_old(day_periods(date(2026, 10, 25), 3600))
    [series] = read(text.replace('"2.00","EUR"', '"",""').replace('"3.00","EUR"', '"",""')).series
    assert series.gaps == [(AUTUMN[8], AUTUMN[16])]


def test_a_bare_date_beside_the_time_and_a_name_with_a_hash_are_read(read):
    rows = [f"#{n},{iso(p)[:10]},{iso(p)},{n}" for p in AUTUMN for n in (1, 2)]
    found = read("\n".join(["turbine,date,time,MW", "# from the logger", *rows])).series
    assert [(series.label.name, series.starts.tolist()) for series in found] == [
        (f"#{n} MW", [*AUTUMN]) for n in (1, 2)
    ]
