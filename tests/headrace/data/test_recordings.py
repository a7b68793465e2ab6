import json
from datetime import date

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.domain.periods import day_periods, iso, utc
from headrace.data.recordings.reader import read_recording
from tests.support import builders as b

DAY = date(2026, 10, 25)
HOURS = day_periods(DAY, 3600)
HEADER = "time,spot,Røyr,Røyr@da,Røyr@90min"
ROWS = [f"{iso(p)},{n - 1.5},{10 + n},12.25,11" for n, p in enumerate(HOURS)]
CLEAN = "\n".join([HEADER, *ROWS])


@pytest.fixture
def read(tmp_path):
    def read(text, minutes=60, encoding="utf-8"):
        (tmp_path / "days.csv").write_bytes(text.encode(encoding))
        portfolio = b.portfolio_of(b.spec(wind_farms={"Røyr": {"capacity_mw": 50}}, period_minutes=minutes))
        return read_recording(tmp_path / "days.csv", portfolio), portfolio

    return read


def test_a_table_gives_truth_and_timed_forecasts(read):
    recording, portfolio = read(CLEAN)
    assert recording.days(portfolio, None, None) == ([DAY], {})
    assert list(recording.columns["Røyr"].values()) == list(range(10, 35))
    assert recording.revisions[0] == (HOURS[0] - 5400, "Røyr", HOURS[0], 11)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN.replace(",", ";").replace(".", ","), "cp1252"),
        (CLEAN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("\n".join(["Wind, 2026", "", HEADER.upper() + ",", *reversed(ROWS), ",,,,"]), "utf-8-sig"),
        ("# Headrace recording, format 1\n" + CLEAN.replace("T", " ").replace("Z", "+00:00"), "utf-8"),
    ],
    ids=["semicolons", "tabs", "title and newest first", "format line"],
)
def test_a_table_saved_another_way_is_the_same_recording(read, text, encoding):
    assert read(text, encoding=encoding)[0].columns == read(CLEAN)[0].columns


def test_a_price_column_may_be_spelt_as_words(read):
    recording, _ = read("\n".join([HEADER + ",Imbalance Short", *(row + ",7" for row in ROWS)]))
    assert set(recording.columns["imbalance_short"].values()) == {7}


def test_hours_repeat_over_quarters_and_quarters_average_to_hours(read):
    assert list(read(CLEAN, minutes=15)[0].columns["Røyr"].values())[:5] == [10, 10, 10, 10, 11]
    quarters = [f"{iso(p)},1,{n},1,1" for n, p in enumerate(day_periods(DAY, 900))]
    assert list(read("\n".join([HEADER, *quarters]))[0].columns["Røyr"].values())[:2] == [1.5, 5.5]


def test_a_day_with_a_gap_is_skipped_and_says_why(read):
    next_day = [f"{iso(p)},1,1,{'' if n == 3 else 1},1" for n, p in enumerate(day_periods(date(2026, 10, 26), 3600))]
    recording, portfolio = read("\n".join([CLEAN, *next_day]))
    assert recording.days(portfolio, None, None) == ([DAY], {date(2026, 10, 26): "lacks Røyr@da in 1 of 24 periods"})


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (CLEAN.replace("0.5", "cheap"), r'line 3, spot: "-cheap" is not a number'),
        (CLEAN.replace("Z", ""), "line 6, time: .* came twice .* --repeated-hour"),
        (CLEAN + "\n" + ROWS[0], "line 27, time: .* is on line 2 too"),
        (CLEAN.replace("spot", "spott"), 'line 1: the column "spot" is missing. Did you mean "spott"'),
        (CLEAN.replace("@90min", "@soon"), 'column "Røyr@soon"'),
        (CLEAN.replace(".", ","), "line 2: 7 cells, but the header has 5"),
        (f"{HEADER}\n{iso(HOURS[0])},1.234,1,1,1", "a decimal mark or a thousands separator"),
        ("# Headrace recording, format 2\n" + CLEAN, "reads recordings of format 1"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_wrong_table_names_the_place_and_the_cause(read, text, complaint):
    with pytest.raises(BadInput, match=complaint):
        read(text)


def test_a_file_of_messages_is_a_recording_too(read):
    start, before = utc(HOURS[0]), utc(HOURS[0] - 12 * 3600)
    events = [
        b.forecast("spot", *[50] * 25, start=start, time=before),
        b.wind("Røyr", *[12] * 25, start=start, time=before),
        b.wind("Røyr", 11, start=start, time=start - b.hours(2)),
        b.message(
            "settlement", kind="production", asset="Røyr", start=start, values=[10] * 25, time=start + b.hours(30)
        ),
    ]
    recording, portfolio = read("\n".join(map(json.dumps, events)))
    assert recording.days(portfolio, None, None) == ([DAY], {})
    assert recording.table(["Røyr", "Røyr@da"], HOURS[:1]).tolist() == [[10], [12]]
    assert recording.revisions == [(HOURS[0] - 7200, "Røyr", HOURS[0], 11)]
