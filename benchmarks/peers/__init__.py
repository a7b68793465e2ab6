"""Scripts that run in a process of their own, as highspy and OR-Tools cannot share one.

Each reads a JSON request from the file in its first argument, and writes its answer to the file in its second.
They import nothing from the product, so any interpreter that has the peers will do.
"""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any


class PeerFailed(Exception):
    pass


def ask(script: str, request: dict[str, Any], python: str) -> Any:
    with TemporaryDirectory() as folder:
        asked, answered = Path(folder, "request.json"), Path(folder, "answer.json")
        asked.write_text(json.dumps(request))
        command = [python, str(Path(__file__).with_name(script)), str(asked), str(answered)]
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode:
            last_line = done.stderr.strip().rpartition("\n")[2]
            raise PeerFailed(f"{script} under {python} ended with status {done.returncode}: {last_line}")
        return json.loads(answered.read_text())
