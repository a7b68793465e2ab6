import json
import os
import subprocess
import sys

import pytest

from tests.support.processes import ROOT

LOGGING = """
import logging
from headrace.agent.live.logs import configure_logs, log, log_output
configure_logs()
log.info("one")
logging.getLogger("asyncio").error("two\\nlines", exc_info=ValueError())
print(log_output.take_failure(), log_output.take_failure(), sep=";")
"""


def logged_to(stream):
    return subprocess.run([sys.executable, "-c", LOGGING], stdout=subprocess.PIPE, stderr=stream, text=True, cwd=ROOT)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_under_the_log_stops_nothing_and_is_told_once():
    with open("/dev/full", "w") as full:
        result = logged_to(full)
    assert (result.returncode, result.stdout) == (0, "No space left on device;None\n")


def test_nor_does_a_pipe_whose_reader_has_gone():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        result = logged_to(pipe)
    assert (result.returncode, result.stdout) == (0, "Broken pipe;None\n")


def test_what_the_event_loop_reports_is_a_line_of_json_too():
    lines = logged_to(subprocess.PIPE).stderr.splitlines()
    assert [json.loads(line)["event"] for line in lines] == ["one", "the event loop reports"]
