import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from headrace.cli.main import app


def commands_below(command, path=()):
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands_below(child, (*path, name))


COMMANDS = dict(commands_below(get_command(app)))


def help_page(path):
    """On a terminal of 80 columns, the help is laid out for 78."""
    return CliRunner().invoke(app, [*path, "--help"], prog_name="headrace", terminal_width=78).output


def letters(text):
    return "".join(text.split())


@pytest.mark.parametrize("path", COMMANDS, ids=lambda path: " ".join(("headrace", *path)))
def test_a_help_page_gives_every_text_in_full_within_80_columns(path):
    command, page = COMMANDS[path], help_page(path)
    summaries = [child.help.split("\n\n")[0] for child in getattr(command, "commands", {}).values()]
    for text in (command.help, *summaries, *(parameter.help for parameter in command.params)):
        assert text[0].isupper() and text.endswith("."), text
        assert letters(text) in letters(page)
    assert max(map(len, page.splitlines())) <= 80


def test_the_main_page_lists_each_command_once_under_a_heading():
    sections = re.findall(r"^(\S.*):\n((?:  .*\n)+)", help_page(()), re.MULTILINE)
    listed = {heading: re.findall(r"^  (\w+)  ", lines, re.MULTILINE) for heading, lines in sections}
    assert "halt" in listed["Live trading"] and "bid" in listed["Day-ahead auction and reserves"]
    assert sorted(name for names in listed.values() for name in names) == sorted(COMMANDS[()].commands)
