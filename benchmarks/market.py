"""The synthetic market's statistics beside Nord Pool's for NO2: `python -m benchmarks.market`."""

import numpy as np

from headrace.report.formats import format_number
from headrace.report.terminal import print_table, table
from tests.support.market_statistics import NO2, NO2_SHARE_WITHOUT_TRADE, PERCENTILES, measure

YEARS = 3


def main() -> None:
    years, without_trade = zip(*(measure(365, seed) for seed in range(YEARS)), strict=True)
    shown = table(
        [
            "synthetic (NO2)",
            *(f"{p} %" for p in PERCENTILES),
            "correlation with\nthe hour before",
            "correlation with\nthe forecast error",
        ]
    )
    for name, real in NO2.items():
        ours = [np.mean(each, axis=0) for each in zip(*(year[name] for year in years), strict=True)]
        cells = [f"{format_number(a)} ({b:g})" for a, b in zip(ours[0], real.percentiles, strict=True)]
        cells += ["" if b is None else f"{a:.2f} ({b})" for a, b in zip(ours[1:], real[1:], strict=True)]
        shown.add_row(name, *cells)
    print_table(shown)
    print(f"Hours without a trade: {np.mean(without_trade):.1%} ({NO2_SHARE_WITHOUT_TRADE:.1%})")


if __name__ == "__main__":
    main()
