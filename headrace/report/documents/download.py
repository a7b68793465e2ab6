"""`inspect --json`."""

import numpy as np

from headrace.agent.domain.arrays import Ints
from headrace.data.downloads.series import Download, TimeSeries


def download_document(download: Download) -> dict[str, object]:
    return {
        "series": [_series(series) for series in download.series],
        "publisher": download.publisher,
        "timezone": download.timezone,
        "notes": list(download.notes),
    }


def _series(series: TimeSeries) -> dict[str, object]:
    return {
        "name": series.label.name,
        "unit": series.label.unit,
        "times": _iso(series.starts),
        "values": series.values.tolist(),
        "zone": series.label.zone,
        "period_minutes": [seconds / 60 if seconds % 60 else seconds // 60 for seconds in series.resolutions],
        "gaps": [_iso(np.array(gap)) for gap in series.gaps],
        "conflicts": _iso(series.conflicts),
    }


def _iso(times: Ints) -> list[str]:
    return [f"{time}Z" for time in np.datetime_as_string(times.astype("datetime64[s]")).tolist()]
