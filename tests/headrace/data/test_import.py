import csv
from datetime import date

import pytest
import yaml

from headrace.agent.domain.periods import auction_result_time, day_periods, iso
from headrace.data.recordings.reader import read_recording
from tests.support import builders as b
from tests.support import downloads as made
from tests.support.commands import invoke

DAY = date(2026, 10, 25)
HOURS, QUARTERS = day_periods(DAY, 3600), day_periods(DAY, 900)
NOON = HOURS[12]
REQUIRED = {"spot": {"file": "spot.csv", "series": "no2 spotpriceeur"}, "Åsen": {"file": "actual.csv"}}
REQUIRED |= {"Åsen@da": {"file": "forecast.csv"}}


class Folder:
    def __init__(self, path, minutes):
        self.path, fields = path, b.spec({"lake": b.lake()}, {"high": b.plant()}, {"Åsen": {"capacity_mw": 50}})
        fields["market"]["period_minutes"] = minutes
        self.portfolio = b.portfolio_of(fields)
        self.write("p.yaml", yaml.safe_dump(fields))
        self.write("spot.csv", made.energinet_csv(HOURS))
        self.write("actual.csv", made.entsoe_generation(HOURS))
        self.write("forecast.csv", made.entsoe_wind(HOURS))

    def write(self, name, *lines):
        (self.path / name).write_text("\n".join(lines), encoding="utf-8")

    def series(self, header, periods, values):
        self.write("own.csv", f"time,{header}", *(f"{iso(p)},{v}" for p, v in zip(periods, values, strict=False)))

    def run(self, columns=None, out="r.csv", **more):
        self.write("m.yaml", yaml.safe_dump({"columns": REQUIRED | (columns or {}), **more}))
        return invoke("import", self.path / "p.yaml", "--mapping", self.path / "m.yaml", "--out", self.path / out)

    def recording(self, columns=None, out="r.csv", **more):
        self.ran = self.run(columns, out, **more)
        assert self.ran.code == 0, self.ran.text
        return read_recording(self.path / out, self.portfolio)


@pytest.fixture
def hourly(tmp_path):
    return Folder(tmp_path, 60)


@pytest.fixture
def quarterly(tmp_path):
    return Folder(tmp_path, 15)


@pytest.mark.soak
def test_the_real_downloads_rebuild_the_recorded_year(shared, tmp_path):
    data, mapping, out = shared / "data", tmp_path / "m.yaml", tmp_path / "r.csv"
    files = [file for name in ("Elspot*", "Regulating*", "entsoe_*") for file in data.glob(f"downloads/*/{name}")]
    assert invoke("import", data / "recorded/portfolio.yaml", *files, "--mapping", mapping).code == 0
    # The recorded farm of 200 MW is a nineteenth of the zone.
    mapping.write_text(mapping.read_text("utf-8").replace("&installed 3708", "&installed 3800"), "utf-8")
    ran = invoke("import", data / "recorded/portfolio.yaml", "--mapping", mapping, "--out", out)
    assert "will skip 2024-06-01, 2024-11-17," in ran.text
    ours = list(csv.DictReader(out.read_text().splitlines()[1:]))
    theirs = list(csv.DictReader((data / "recorded/dk1-2024.csv").read_text().splitlines()))
    assert [row["time"][:16] for row in ours] == [row["time"][:16] for row in theirs]
    for name in list(theirs[0])[1:8]:
        built, recorded = ([float(row[name] or "nan") for row in rows] for rows in (ours, theirs))
        assert built == pytest.approx(recorded, abs=0.05 if "ridge" in name else 0.005, nan_ok=True), name


def test_a_draft_takes_our_zone_euros_and_our_own_farm(hourly):
    hourly.write("esett.csv", made.esett(HOURS))
    hourly.write("last year.csv", made.nord_pool_csv(day_periods(date(2025, 1, 1), 3600)))
    hourly.write("notes.txt", "Ask about icing")
    hourly.series("ÅSEN production (kWh),lake inflow [m3/s]", HOURS, ["2500,7"] * 25)
    mapping = hourly.path / "m.yaml"
    ran = invoke("import", hourly.path / "p.yaml", hourly.path, "--mapping", mapping, "--out", hourly.path / "r.csv")
    columns = read_recording(hourly.path / "r.csv", hourly.portfolio).columns
    found = {name: column[NOON] for name, column in columns.items()}
    assert found == {"spot": 12, "imbalance_short": 12.5, "imbalance_long": 12, "Åsen": 2.5, "Åsen@da": 25, "lake": 7}
    assert all(words in ran.text for words in ("# Not read:", "notes.txt", "last year.csv", "put in the true one"))
    assert (
        "a draft would replace it" in invoke("import", hourly.path / "p.yaml", hourly.path, "--mapping", mapping).text
    )


@pytest.mark.parametrize(
    ("column", "header", "periods", "more", "value"),
    [
        ("Åsen", "x (MWh)", QUARTERS, {}, 24),
        ("Åsen", "x (MWh)", HOURS, {}, 6),
        ("Åsen", "x (MW)", QUARTERS, {}, 6),
        ("Åsen", "x", QUARTERS, {"unit": "kWh"}, 0.024),
        ("Åsen", "x_kw", HOURS, {"scale": 2}, 0.012),
        ("Åsen", "x (GW)", HOURS, {"installed_mw": 10_000}, 30),
        ("lake", "x (l/s)", HOURS, {}, 0.006),
        ("lake", "x (Mm3)", HOURS, {}, 1666.6667),
        ("lake@value", "x (NOK/m3)", HOURS, {"per_eur": 12}, 500_000),
        ("spot", "x (øre/kWh)", HOURS, {"per_eur": 12}, 5),
        ("spot", "x (c/kWh)", HOURS, {}, 60),
        ("spot", "PriceDKK", HOURS, {"per_eur": 7.5}, 0.8),
    ],
)
@pytest.mark.parametrize("minutes", [15, 60])
def test_six_of_each_unit(tmp_path, minutes, column, header, periods, more, value):
    folder = Folder(tmp_path, minutes)
    folder.series(header, periods, [6] * 100)
    values = folder.recording({column: {"file": "own.csv", **more}}).columns[column]
    assert values == dict.fromkeys(day_periods(DAY, 60 * minutes), value)


def test_nve_s_day_runs_from_midnight_and_can_be_delayed(hourly):
    hourly.write("nve.csv", made.nve(f"2026-10-{day}" for day in range(22, 27)))
    columns = hourly.recording({"lake": {"file": "nve.csv"}, "lake@da": {"file": "nve.csv", "delay_hours": 48}}).columns
    assert list(columns["lake"].values()) == [2.125, *[3.125] * 24]
    assert list(columns["lake@da"].values()) == [0.125, *[1.125] * 24]


def test_gaps_stay_empty_and_the_first_source_wins_a_conflict(hourly):
    hourly.series("x (MW)", QUARTERS, [30 if n != 49 and not 4 <= n < 8 else "" for n in range(100)])
    recording = hourly.recording({"Åsen": {"file": "own.csv"}, "Åsen@da": [{"file": "own.csv"}, REQUIRED["Åsen"]]})
    assert set(HOURS) - set(recording.columns["Åsen"]) == {HOURS[1], NOON}
    assert [recording.columns["Åsen@da"][p] for p in HOURS[11:14]] == [30, 12, 30]
    assert "Gaps in Åsen, left empty (UTC): 2026-10-24 23:00 (1 h), 2026-10-25 10:00 (1 h)." in hourly.ran.text
    assert "Conflict in Åsen@da: actual.csv differs in 23 periods" in hourly.ran.text
    assert "will skip 2026-10-25" in hourly.ran.text


@pytest.mark.parametrize("out", ["r.csv", "r.jsonl", "r.jsonl.gz"])
def test_an_hourly_outcome_beside_quarter_prices_is_known_only_after_its_hour(quarterly, out):
    quarterly.write("spot.csv", made.energinet_csv(QUARTERS))
    recording = quarterly.recording(out=out)
    assert (recording.row_seconds, list(recording.columns["spot"].values())) == (3600, list(range(100)))


def test_messages_hold_the_same_as_the_table(hourly):
    names = ("Åsen@90min", "lake", "lake@da", "lake@value", "imbalance_short")
    hourly.series("x", HOURS, [n + 0.5 for n in range(25)])
    units = ("MW", "m3/s", "m3/s", "EUR/Mm3", "EUR/MWh")
    columns = {
        name: {"file": "own.csv", "unit": unit, "scale": n}
        for n, (name, unit) in enumerate(zip(names, units, strict=True), 1)
    }
    table, messages = (hourly.recording(columns, out) for out in ("r.csv", "r.jsonl"))
    assert messages.columns == table.columns
    assert [r for r in messages.revisions if r.known_at < r.period] == table.revisions
    assert min(revision.known_at for revision in messages.revisions) > auction_result_time(DAY)


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"spot": {"file": "spot.csv", "series": "NO2 SpotPriceDKK"}}, "is in DKK/MWh, not euros"),
        ({"spot": {"file": "spot.csv", "series": "NO2 SpotPriceDKK", "unit": "EUR/MWh"}}, "and the mapping says EUR"),
        ({"spot": {"file": "spot.csv", "series": "NO2 SpotPriceEUR", "per_eur": 7}}, "takes no `per_eur`"),
        ({"spot": {"file": "own.csv"}}, 'does not say the unit of "x"'),
        ({"spot": {"file": "spot.csv"}}, "it holds 2 series"),
        ({"spot": {"file": "spot.csv", "series": "SpotPriceEUR"}}, 'Did you mean "NO2 SpotPriceEUR"?'),
        ({"spot": {"file": "actual.csv"}}, "in MW, which does not convert to EUR/MWh"),
        ({"spot": {"file": "nowhere*.csv"}}, "nowhere*.csv: cannot be read"),
        ({"Åsen": {"file": "actual.csv", "scale": 100}}, "far beyond the farm's 50 MW"),
        ({"Åsen": {"file": "actual.csv", "delay_hours": 240}}, "no day has all the required columns: spot from"),
        ({"Åsen": {"file": "actual.csv", "scal": 1}}, 'scal: unknown key. Did you mean "scale"?'),
        ({"Åsn@5h": {"file": "actual.csv"}}, 'Did you mean "Åsen"?'),
    ],
)
def test_a_wrong_mapping_is_refused_and_writes_nothing(hourly, columns, complaint):
    hourly.series("x", HOURS, [1] * 25)
    ran = hourly.run(columns)
    assert (ran.code, complaint in ran.text, "m.yaml" in ran.text) == (2, True, True), ran.text
    assert not list(hourly.path.glob("*r.csv*"))


def test_a_source_is_never_overwritten(hourly):
    assert "one of the files that the mapping reads" in hourly.run(out="spot.csv").text


def books_of(folder, header, *rows, order=1, **more):
    """Each row begins with its minute. The answer is noon's book after each of the first minutes, in € and MW."""
    lines = [f"{iso(HOURS[0] + 60 * int(row[0]))},{iso(NOON)}{row[1:]}" for row in rows]
    folder.write("books.csv", f"time,Delivery Start,{header}", *lines[::order])
    books = folder.recording(out="r.jsonl", books={"file": "books*.csv", **more}).books
    found = [books.newest(NOON, HOURS[0] + 60 * minute) for minute in range(int(rows[-1][0]) + 1)]
    return [tuple([(cents / 100, kw / 1000) for cents, kw in side] for side in (k.bids, k.asks)) for k in found]


def test_levels_with_one_time_are_a_whole_book(hourly):
    rows = ("0,bid,39,1", "0,BUY,0,5", "0,ask,42,2", "0,sell,42,1", "1,bid,39,1", "2,,,")
    expected = [([(39, 1), (0, 5)], [(42, 3)]), ([(39, 1)], []), ([], [])]
    assert books_of(hourly, "side,price,mw", *rows) == expected
    (hourly.path / "books.csv").rename(hourly.path / "books again.csv")
    assert books_of(hourly, "side,Pris,mw", *rows[:4], columns={"price": "Pris"}, levels=1, file="books.csv") == [
        ([(39, 1)], [(42, 3)])
    ]
    assert books_of(hourly, "side,price,mw", *rows) == expected
    assert "Left out 6 rows that an earlier file has too" in hourly.ran.text


@pytest.mark.parametrize("order", [1, -1])
def test_order_events_build_the_book(hourly, order):
    rows = ("0,a,add,buy,40,5000", "0,b,add,buy,40,2000", "1,a,trade,,,1500", "2,b,modify,buy,41,3000")
    rows += ("3,c,add,sell,45,1000", "3,c,cancel,,,", "3,a,trade,,,3500", "4,z,cancel,,,", "4,b,delete,buy,41,3000")
    found = books_of(hourly, "Order ID,action,side,price,volume (kW)", *rows, order=order)
    assert found == [(bids, []) for bids in ([(40, 7)], [(40, 5.5)], [(41, 3), (40, 3.5)], [(41, 3)], [])]
    assert "Left out 1 row about orders that were not in the book" in hourly.ran.text


def test_rows_of_other_zones_and_products_are_left_out(hourly):
    rows = (
        f"0,{iso(NOON + 3600)},NO2,bid,1,1",
        f"0,{iso(NOON + 900)},NO2,bid,2,1",
        f"0,{iso(NOON + 3600)},NO1,bid,3,1",
    )
    assert books_of(hourly, "end,area,side,price,mw", *rows) == [([(1, 1)], [])]


@pytest.mark.parametrize(
    ("header", "row", "complaint"),
    [
        ("side,price (DKK/MWh),mw", "0,bid,1,1", "should be in EUR/MWh"),
        ("side,price,mw", "0,long,1,1", 'line 2, side: "long" is not bid, ask, buy or sell'),
        ("side,price,mw", "0,bid,,1", 'line 2, price: "" is not a price'),
        ("side,price,mw", "0,bid,1,-1", 'line 2, mw: "-1" is not a volume'),
        ("action,side,price,mw", "0,add,bid,1,1", 'the column "order_id" is missing'),
    ],
)
def test_a_wrong_book_table_names_the_place_and_the_cause(hourly, header, row, complaint):
    with pytest.raises(AssertionError, match=complaint):
        books_of(hourly, header, row)
    assert hourly.ran.code == 2


def test_a_draft_goes_by_a_file_s_name_and_follows_a_series_that_is_renamed(hourly):
    lines = made.entsoe_new(HOURS).split("\n")[:1] + made.entsoe_new(HOURS).split("\n")[1::2]
    hourly.write("spot.csv", *(line.replace("Sequence 1", "Without Sequence") for line in lines[:9]), *lines[9:])
    hourly.write("actual.csv", "time,Imbalance price (EUR/MWh)", *(f"{iso(p)},99" for p in HOURS))
    hourly.write("Åsen 2026.csv", "time,Output (kW)", *(f"{iso(p)},500" for p in HOURS))
    hourly.write("forecast.csv", "")
    hourly.write("GUI_FORECAST_ONSHORE.csv", "MTU,Area,Day-ahead (MW)", *(f"{iso(p)},BZN|NO2,800" for p in HOURS))
    columns = yaml.safe_load(invoke("import", hourly.path / "p.yaml", hourly.path).text)["columns"]
    assert {name: [source["series"] for source in sources] for name, sources in columns.items()} == {
        "spot": ["NO2 Sequence 1 Day-ahead Price", "NO2 Day-ahead Price"],
        "imbalance_short": ["Imbalance price"],
        "imbalance_long": ["Imbalance price"],
        "Åsen": ["Output"],
        "Åsen@da": ["NO2 Day-ahead"],
    }


@pytest.mark.parametrize("layout", [made.nord_pool_csv, made.nord_pool_json, made.entsoe_old, made.entsoe_xml])
def test_each_publisher_s_day_ahead_price_is_drafted_as_spot(hourly, layout):
    hourly.write("spot.csv", layout(HOURS))
    mapping, out = hourly.path / "m.yaml", hourly.path / "r.csv"
    invoke("import", hourly.path / "p.yaml", hourly.path, "--mapping", mapping, "--out", out)
    columns = read_recording(out, hourly.portfolio).columns
    assert (columns.keys(), [*columns["spot"].values()]) == ({"spot", "Åsen", "Åsen@da"}, [*range(25)])


def test_a_draft_names_several_book_files_by_a_pattern_that_matches_them(hourly):
    for day in (1, 2):
        hourly.write(f"books-{day}.csv", "time,Delivery Start,side,price,mw", f"{iso(HOURS[day])},{iso(NOON)},buy,40,5")
    draft = yaml.safe_load(invoke("import", hourly.path / "p.yaml", hourly.path).text)
    assert draft["books"]["file"].endswith("/books-*.csv")
