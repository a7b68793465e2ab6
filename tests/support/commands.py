"""The command line in this process, which saves loading the solvers for each call."""

from typing import NamedTuple

from typer.testing import CliRunner

from headrace.agent.domain.errors import BadInput
from headrace.cli.main import app


class Ran(NamedTuple):
    code: int
    text: str


def invoke(*arguments):
    try:
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    except BadInput as refusal:
        assert "\n" not in str(refusal)
        return Ran(2, str(refusal))
    return Ran(result.exit_code, result.output)
