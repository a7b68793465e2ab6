"""Commands that reach an exchange, or stand in for one."""

import typer

app = typer.Typer()
