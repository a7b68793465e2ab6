import gzip
import json

import pytest

from headrace.agent.domain.errors import BadInput
from headrace.agent.files.messages import read_messages
from tests.support import builders as b

PORTFOLIO = b.portfolio_of(b.spec(wind_farms={"Åsen": {"capacity_mw": 50}}))
EVENTS = [b.wind("Åsen", 12, 0), b.book([[21.5, 10]], [[24.2, 5]])]
LINES = "\n".join(json.dumps(event, ensure_ascii=False) for event in EVENTS)


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "day").write_bytes(data)
        return read_messages(tmp_path / "day", PORTFOLIO)

    return read


@pytest.mark.parametrize(
    "data",
    [
        LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
        f"# Tuesday\r{LINES}".encode("cp1252"),
        b"\n".join(line.encode("utf-8-sig") for line in LINES.split("\n")),
        LINES.upper().encode(),
        LINES.replace("Å", "A\u030a").encode(),
        json.dumps(EVENTS).encode(),
        json.dumps(EVENTS, indent=2).encode(),
        "\n".join(json.dumps(event, indent=2) for event in EVENTS).encode(),
        gzip.compress(LINES.encode()),
    ],
    ids=["utf-16", "comment", "joined", "capitals", "macOS", "list", "indented list", "indented", "gzip"],
)
def test_messages_saved_another_way_are_the_same(read, data):
    assert read(data) == b.parsed(PORTFOLIO, EVENTS)


def test_a_fault_in_an_indented_file_has_its_line(read):
    text = json.dumps(EVENTS, indent=2)
    line = text[: text.index('"book"')].count("\n")
    with pytest.raises(BadInput, match=f'line {line}: type: no message type is named "boook"'):
        read(text.replace("book", "boook").encode())
