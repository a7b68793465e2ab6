"""Made-up files in the publishers' layouts. Each counts up from 0 through the periods that it is given."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

from headrace.agent.domain.periods import HOUR, iso, utc


def local(seconds):
    return datetime.fromtimestamp(seconds, ZoneInfo("Europe/Berlin"))


def spans(periods):
    """The number, start and end of each. The last lasts as long as the one before."""
    ends = [*periods[1:], 2 * periods[-1] - periods[-2]]
    return [(n, start, end) for n, (start, end) in enumerate(zip(periods, ends, strict=True))]


def nord_pool_csv(periods):
    header = (
        "Delivery Start (CET);Delivery End (CET);NO2 Price (EUR);FI Price (NOK);FI Close Trade Time (CET);FI Volume"
    )
    rows = [
        f"{local(a):%d.%m.%Y %X};{local(b):%d.%m.%Y %X};{n};7.5;{local(a - 9000):%d.%m.%Y %X}"
        for n, a, b in spans(periods)
    ]
    return "\n".join([header, *rows])


def nord_pool_json(periods):
    entries = [
        {"deliveryStart": iso(a), "deliveryEnd": iso(b), "entryPerArea": {"NO2": n, "SE1": 1.125}}
        for n, a, b in spans(periods)
    ]
    block = {
        "deliveryStart": iso(periods[0]),
        "deliveryEnd": iso(periods[8]),
        "averagePricePerArea": {"NO2": {"min": 1}},
    }
    return json.dumps(
        {"blockPriceAggregates": [block], "market": "DayAhead", "multiAreaEntries": entries, "currency": "EUR"}
    )


def entsoe_old(periods):
    """By the wall clock alone, with an empty row for the hour that spring skips."""
    rows = ['"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NO2"']
    for n, a, b in spans(periods):
        start = local(a).replace(tzinfo=None)
        rows.append(f'"{start:%d.%m.%Y %H:%M} - {start + (utc(b) - utc(a)):%d.%m.%Y %H:%M}","{n}.00","EUR"')
        if local(b).utcoffset() > local(a).utcoffset():
            rows.append(f'"{start:%d.%m.%Y} 02:00 - {start:%d.%m.%Y} 03:00","",""')
    return "\n".join(rows)


def entsoe_new(periods):
    def marked(time):
        """Times within an hour of a change of clock, name their zone."""
        text = f"{local(time):%d/%m/%Y %X}"
        is_near_change = local(time - HOUR - 1).utcoffset() != local(time + HOUR).utcoffset()
        return f"{text} ({local(time):%Z})" if is_near_change else text

    header = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)"'
    rows = [
        f'"{marked(a)} - {marked(b)}","BZN|NO2","Sequence {sequence}","{value}",""'
        for n, a, b in spans(periods)
        for sequence, value in ((1, n), (2, -5.5))
    ]
    return "\n".join([header, *rows])


def entsoe_wind(periods, kind="Day Ahead/"):
    header = f'"MTU (UTC)","Generation - Solar [MW] {kind} BZN|NO2","Generation - Wind Onshore [MW] {kind} BZN|NO2"'
    return "\n".join(
        [header, *(f'"{utc(a):%d.%m.%Y %H:%M} - {utc(b):%d.%m.%Y %H:%M}","N/A","{n}"' for n, a, b in spans(periods))]
    )


def entsoe_generation(periods):
    header = '"Area","MTU","Marine - Actual Aggregated [MW]","Wind Onshore - Actual Aggregated [MW]"'
    rows = [
        f'"BZN|NO2","{utc(a):%d.%m.%Y %H:%M} - {utc(b):%d.%m.%Y %H:%M} (UTC)","n/e","{n}"' for n, a, b in spans(periods)
    ]
    return "\n".join([header, *rows])


def xml_series(start, end, minutes, points, curve="A01"):
    listed = "".join(
        f"<Point><position>{p}</position><price.amount>{v}</price.amount></Point>" for p, v in points.items()
    )
    return f"""<TimeSeries><in_Domain.mRID>10YNO-2--------T</in_Domain.mRID><curveType>{curve}</curveType>
    <currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH</price_Measure_Unit.name>
    <Period><timeInterval><start>{iso(start)}</start><end>{iso(end)}</end></timeInterval>
    <resolution>PT{minutes}M</resolution>{listed}</Period></TimeSeries>"""


def xml_document(*series):
    xmlns = "urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"
    return f'<Publication_MarketDocument xmlns="{xmlns}"><type>A44</type>{"".join(series)}</Publication_MarketDocument>'


def entsoe_xml(periods):
    return xml_document(*(xml_series(a, b, (b - a) // 60, {1: n}) for n, a, b in spans(periods)))


def energinet_csv(periods):
    rows = [
        f"{utc(a):%F %X};{local(a):%F %X};NO2;{7.5 * n:.6f};{n:.6f}".replace(".", ",") for n, a, _ in spans(periods)
    ]
    return "\n".join(["HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR", *reversed(rows)])


def energinet_json(periods):
    records = [
        {
            "Minutes5UTC": iso(a)[:-1],
            "PriceArea": "NO2",
            "ForecastType": kind,
            "Forecast5Hour": value,
            "TimestampUTC": iso(a - 77)[:-1],
        }
        for n, a, _ in spans(periods)
        for kind, value in (("Onshore Wind", n), ("Solar", None))
    ]
    return json.dumps({"total": len(records), "records": records[::-1]})


def esett(periods):
    header = "\ufeffDate/Time CET/CEST;Date/Time UTC;MBA;" + ";".join(
        f"Imbalance {side} Price [EUR/MWh]" for side in ("Purchase", "Sales")
    )
    rows = [
        f"{local(a):%d.%m.%Y/%H:%M};{utc(a):%d.%m.%Y/%H:%M};{zone};{n * share};{n * share},5"
        for zone, share in (("NO1", 3), ("NO2", 1))
        for n, a, _ in spans(periods)
    ]
    return "\n".join([header, *rows])


def fingrid(periods):
    rows = [f"75;{iso(a)[:-1]}.000Z;{iso(b)[:-1]}.000Z;{n}" for n, a, b in spans(periods)]
    return "\n".join(["datasetId;startTime;endTime;value", *reversed(rows)])


def nve(days):
    rows = [f"{day} 11:00:00Z;{n},125;0;3" for n, day in enumerate(days)]
    return "\n".join(["\ufeff#Øvre Elv; 1.2.0; Vannføring; dogn", "Tidspunkt;Vannføring;Korrigert;Kontrollert", *rows])
