"""Commands for the day-ahead auction."""

import typer

app = typer.Typer()
