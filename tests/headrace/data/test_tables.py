"""The one table reader, on files as people save them."""

import gzip
import zipfile
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods, iso, utc
from headrace.data.downloads.reader import read_download
from headrace.data.recordings.reader import read_recording
from headrace.data.tables import limits
from headrace.data.tables.format_options import FormatOptions
from headrace.data.tables.resampling import resampled, row_lengths
from headrace.data.tables.table import read_table
from tests.support import builders as b

OSLO = ZoneInfo("Europe/Oslo")
SPRING, AUTUMN = date(2026, 3, 29), date(2026, 10, 25)
PORTFOLIO = b.portfolio_of(b.spec(wind_farms={"Åsen": {"capacity_mw": 50}}, period_minutes=15))
NAMES = ["time", "spot", "Åsen", "Åsen@da"]


def wall(period):
    return datetime.fromtimestamp(period, OSLO).replace(tzinfo=None)


def rows_of(day, step=900):
    return [(p, 1000.25 * (n % 3), n, 1.125) for n, p in enumerate(day_periods(day, step))]


def expected(day):
    return {name: {row[0]: row[i] for row in rows_of(day)} for i, name in enumerate(NAMES) if i}


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="table.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return saved


@pytest.fixture
def times(saved):
    def times(*cells, header="time", **said):
        table = read_table(
            saved("\n".join([f"{header};x", *(f"{c};1" for c in cells)])), None, FormatOptions(**said), "CET"
        )
        return [iso(int(start))[:16] for start in table.times(0).starts]

    return times


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    day=st.sampled_from([SPRING, AUTUMN]),
    dates=st.sampled_from(["%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%Y-%m-%d %H:%M:%S", "%d-%b-%y %H.%M", "%Y%m%d%H%M"]),
    marks=st.sampled_from([",,.", ";.,", "; ,", "\t\u00a0,", "\t'.", ";,."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    top=st.sampled_from(["", "Vind 2026\n\n", 'A 5" title;2026-01-01\nsep=;\n']),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    order=st.sampled_from([1, -1]),
)
def test_a_recording_saved_any_way_is_the_clean_one(saved, day, dates, marks, encoding, case, top, ending, order):
    spelt = str.maketrans(",.", marks[1:])
    rows = [[f"{wall(p):{dates}}", *(f"{v:,}".translate(spelt) for v in values)] for p, *values in rows_of(day)]
    lines = [marks[0].join(f'"{c}"' if marks[0] in c else c for c in row) for row in [map(case, NAMES), *rows[::order]]]
    assert read_recording(saved((top + ending.join(lines)).encode(encoding)), PORTFOLIO).columns == expected(day)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
def test_excel_parquet_and_archives_give_the_clean_recording(tmp_path, saved, day):
    rows = rows_of(day)
    local = [["Wind"], [], NAMES, [None, "EUR/MWh", "MW", "MW"], *([wall(p), *rest] for p, *rest in rows), ["Sum", 1]]
    columns = [[utc(row[0]).astimezone(OSLO) for row in rows], *list(zip(*rows, strict=True))[1:]]
    pyarrow.parquet.write_table(pyarrow.table(dict(zip(NAMES, columns, strict=True))), tmp_path / "parquet")
    text = "\n".join([",".join(NAMES), *(",".join(map(str, (iso(p), *rest))) for p, *rest in rows)])
    with zipfile.ZipFile(tmp_path / "zip", "w") as archive:
        archive.writestr("days.csv", text)
    files = [workbook(tmp_path / "excel", notes=[["hello"]], days=local), saved(gzip.compress(text.encode()), "gz")]
    for path in (*files, tmp_path / "parquet", tmp_path / "zip"):
        assert read_recording(path, PORTFOLIO).columns == expected(day), path


def test_a_workbook_with_two_tables_asks_which(tmp_path):
    path = workbook(tmp_path / "w.xlsx", a=[["time", "x"], ["2026-01-01", 1.234]], b=[["time", "x"], ["2026-01-01", 2]])
    with pytest.raises(BadInput, match=r'"a", "b"\. Choose one with --sheet'):
        read_table(path, "time")
    assert read_table(path, "time", FormatOptions(sheet="A")).numbers(1).tolist() == [1.234]
    assert [series.label.name for series in read_download(path).series] == ["a x", "b x"]


@pytest.mark.parametrize(
    "cell",
    [
        "2026-07-14T10:30Z",
        "2026-07-14 12:30:00.000+0200",
        "2026-07-14 06:30-04:00",
        "14.7.2026 klo 12.30",
        "14. juli 2026 kl. 12:30",
        "Tue, 14 Jul 2026 10:30:00 GMT",
        "July 14, 2026 12:30 PM",
        "14/07/2026 12:30:00 (CEST) - 14/07/2026 12:45:00",
        "14.07.2026 12:30 - 14.07.2026 12:45 (CET)",
        "14.07.2026 10:30 - 14.07.2026 10:45 (UTC)",
        "14.07.2026 12:30-12:45",
        "46217.520833",
        "1784025000",
    ],
)
def test_spellings_of_one_instant(times, cell):
    assert times(cell) == ["2026-07-14T10:30"]


def test_a_column_s_own_zone_beats_the_flag_but_for_winter_time(times):
    noon = "2026-07-14 12:00"
    assert times(noon, timezone="europe/helsinki") == ["2026-07-14T09:00"]
    assert times(noon, header="Time (UTC)", timezone="Europe/Helsinki") == ["2026-07-14T12:00"]
    assert times(noon, header="Time (CET)", timezone="Europe/Helsinki") == ["2026-07-14T10:00"]
    assert times(noon, header="Time (CET)", timezone="UTC+1") == ["2026-07-14T11:00"]


def test_day_and_month_are_settled_by_the_file_or_by_the_flag(times):
    with pytest.raises(BadInput, match=r'line 2, time: "03/04/2026 12:00" may have .* --dates day-first'):
        times("03/04/2026 12:00", "04/04/2026 12:00")
    assert times("03/04/2026 12:00", dates="month-first") == ["2026-03-04T11:00"]
    assert times("03/04/2026 12:00", "13/04/2026 12:00")[0] == "2026-04-03T10:00"
    assert times("03/04/2026 23:00", "03/05/2026 00:00") == ["2026-03-04T22:00", "2026-03-04T23:00"]


def test_the_repeated_hour_is_settled_by_order_or_by_the_flag(times):
    def hours(*clocks, **said):
        return [time[11:] for time in times(*(f"25.10.2026 {clock}" for clock in clocks), **said)]

    assert hours("01:30", "02:00", "02:00", "02:30", "02:30", "03:00") == [
        *("23:30", "00:00", "01:00", "00:30", "01:30", "02:00")
    ]
    assert hours("01:00", "02:00") == ["23:00", "00:00"]
    assert hours("02:00", "03:00") == ["01:00", "02:00"]
    for unsettled in (("01:00", "02:00", "03:00"), ("02:00", "04:00", "01:00", "02:00", "03:00")):
        with pytest.raises(BadInput, match=r"came twice .* --repeated-hour summer"):
            hours(*unsettled)
    assert hours("01:00", "02:00", "03:00", repeated_hour="winter") == ["23:00", "01:00", "02:00"]
    assert hours("02:00", "04:00", "01:00", "02:00", repeated_hour="summer") == ["00:00", "03:00", "23:00", "01:00"]


def test_a_value_in_the_skipped_hour_shows_that_the_zone_is_wrong(times):
    with pytest.raises(BadInput, match=r'line 3, time: the clocks of CET skipped "29.03.2026 02:00".* UTC\+1'):
        times("29.03.2026 01:00", "29.03.2026 02:00")


@pytest.mark.parametrize("day", [SPRING, AUTUMN])
@pytest.mark.parametrize("hour", ["{n}", "{at.hour}", "{at:%H:%M}", "{at:%H} - {next:02}"])
def test_the_date_and_the_hour_may_stand_apart(saved, day, hour):
    periods = [*day_periods(day, 3600), *day_periods(day.replace(day=day.day + 1), 3600)]
    numbers = [*range(1, len(periods) - 23), *range(1, 25)]
    lines = [
        f"{wall(p):%d.%m.%Y};{hour.format(n=n, at=wall(p), next=(wall(p).hour + 1) % 24)};{n}"
        for n, p in zip(numbers, periods, strict=True)
    ]
    [series] = read_download(saved("\n".join(["Dato;Time;Åsen (kWh)", *lines]))).series
    assert (series.starts.tolist(), series.values.tolist(), series.gaps) == (periods, numbers, [])


def test_a_doubtful_decimal_mark_is_settled_by_the_flag(saved):
    path = saved("time;x\n01.10.2026 12.00;1,234")
    with pytest.raises(BadInput, match=r"line 2, x: .* --decimal point or --decimal comma"):
        read_table(path, "time").numbers(1)
    assert [read_table(path, "time", FormatOptions(decimal=m)).numbers(1)[0] for m in ("point", "comma")] == [
        1234,
        1.234,
    ]


def test_a_wrapped_header_is_one_line_and_an_open_quote_loses_no_rows_silently(saved):
    rows = [f"{iso(p)},{n},ok" for n, p in enumerate(day_periods(AUTUMN, 900))]
    text = "\n".join(['time,"Åsen\n(MW)",remark', *rows])
    assert read_download(saved(text)).series[0].label[:2] == ("Åsen", "MW")
    with pytest.raises(BadInput, match="line 63: a quote is left open"):
        read_download(saved(text.replace(",60,ok", ',60,"iced')))


def test_limits_hold_for_the_unpacked_size(tmp_path, saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_MB", 1)
    text = "time,x\n" + "2026-01-01,1\n" * 100_000
    with zipfile.ZipFile(tmp_path / "zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", text)
    pyarrow.parquet.write_table(pyarrow.table({"x": np.arange(200_000)}), tmp_path / "parquet", compression="zstd")
    for path in (tmp_path / "zip", saved(gzip.compress(text.encode()), "gz"), tmp_path / "parquet"):
        with pytest.raises(BadInput, match=r"unpacked.* limit of 1 MB"):
            read_download(path)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", "stray"
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(BadInput, match="17,179,869,184 cells"):
        read_download(tmp_path / "far.xlsx")


@pytest.mark.parametrize(
    ("minutes", "lengths"),
    [
        ([0, 60, 120, 180, 195, 210, 225], [60, 60, 60, 15, 15, 15, 15]),
        ([0, 15, 30, 90, 105, 120], [15] * 6),
        ([0, 15, 30, 60, 90, 120, 135, 150], [15] * 8),
        ([0, 60, 120, 240, 360, 480], [60] * 6),
    ],
    ids=["hours to quarters", "a hole", "every other quarter", "every other hour"],
)
def test_a_missing_row_is_a_gap_and_not_a_longer_row(minutes, lengths):
    assert (row_lengths(60 * np.array(minutes), 3600) // 60).tolist() == lengths


@given(st.lists(st.tuples(st.sampled_from([1, 3, 12]), st.none() | st.integers(-9, 9))), st.sampled_from([3, 6, 12]))
def test_resampling_is_the_mean_of_each_five_minutes(rows, step):
    slots = [np.nan if value is None else value for length, value in rows for _ in range(length)]
    means = {300 * n: np.mean(slots[n : n + step]) for n in range(0, len(slots) - step + 1, step)}
    lengths = 300 * np.array([length for length, _ in rows], dtype=int)
    found = resampled(np.cumsum(lengths) - lengths, lengths, np.array([v for _, v in rows], dtype=float), 300 * step)
    whole = {period: mean for period, mean in means.items() if not np.isnan(mean)}
    assert dict(zip(found.periods.tolist(), found.values, strict=True)) == pytest.approx(whole)


def test_a_recording_in_another_currency_is_refused(saved):
    with pytest.raises(BadInput, match=r'"spot \(DKK/MWh\)" should be in EUR/MWh'):
        read_recording(saved(f"time,spot (DKK/MWh),Åsen,Åsen@da\n{datetime(2026, 1, 1, tzinfo=UTC)},1,1,1"), PORTFOLIO)
