"""Commands that read downloaded files."""

import typer

app = typer.Typer()
