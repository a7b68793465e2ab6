"""Arguments and flags that several commands share."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

PortfolioFile = Annotated[Path, typer.Argument(metavar="PORTFOLIO", help="The portfolio file (YAML).")]
Broker = Annotated[str, typer.Option(metavar="mqtt://HOST:PORT", help="The MQTT broker.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Chart = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also draw it, as one offline page.")]
SettlementRule = Annotated[
    Literal["one-price", "two-price"],
    typer.Option("--settlement", help="Under two-price, an imbalance never settles better than spot."),
]
Seed = Annotated[int, typer.Option(min=0, help="Seeds all that is synthetic.")]
Seconds = Annotated[float, typer.Option(min=1, max=1e6, help="How long the day takes to play.")]
JournalPlace = Annotated[Path, typer.Argument(metavar="STATE", help="A state folder, or an archive.")]
Paper = Annotated[bool, typer.Option("--paper", help="Address the paper agent alone.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Why, for the journal.")]
DAY = ["%Y-%m-%d"]
FirstDay = Annotated[datetime | None, typer.Option("--from", formats=DAY, metavar="DAY", help="The first day.")]
LastDay = Annotated[datetime | None, typer.Option("--to", formats=DAY, metavar="DAY", help="The last day.")]
