"""Arguments and flags that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

DAY = ["%Y-%m-%d"]
MAX_PORT = 65535
MAX_SECONDS = 1e6

PortfolioFile = Annotated[Path, typer.Argument(metavar="PORTFOLIO", help="The portfolio file (YAML).")]
Broker = Annotated[str, typer.Option(metavar="mqtt://HOST:PORT", help="Connect to this MQTT broker.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as one JSON document.")]
Chart = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also draw the result, as one HTML page that works offline.")
]
SettlementRule = Annotated[
    Literal["one-price", "two-price"],
    typer.Option(
        "--settlement",
        help="Settle imbalances by this rule. Under two-price, an imbalance never settles better than spot.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, help="Draw all synthetic data from this random seed.")]
Seconds = Annotated[float, typer.Option(min=1, max=MAX_SECONDS, help="Play the day in this many seconds.")]
JournalPlace = Annotated[Path, typer.Argument(metavar="STATE", help="The agent's state folder, or an archive file.")]
Paper = Annotated[
    bool, typer.Option("--paper", help="Address only the agent that does paper trading (`run --mode paper`).")
]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Record this reason in the journal.")]
FirstDay = Annotated[
    datetime | None, typer.Option("--from", formats=DAY, metavar="DAY", help="Start on this day, given as YYYY-MM-DD.")
]
LastDay = Annotated[
    datetime | None, typer.Option("--to", formats=DAY, metavar="DAY", help="End with this day, which is included.")
]
