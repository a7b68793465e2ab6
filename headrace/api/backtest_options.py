"""The limits on a backtest's options, which `headrace.backtest` and the command line both apply.

The command line imports this module before it knows the command, so the module imports nothing heavy.
"""

from collections.abc import Collection

from headrace.simulator.faults.names import FAULT_NAMES, FaultName, switched_on

MAX_WORKERS = 256
MAX_DELAY_MINUTES = 7 * 24 * 60


def checked_faults(names: Collection[str], option: str) -> tuple[FaultName, ...]:
    """The faults that the names switch on. `option` is what the user called the list, for the error."""
    from headrace.agent.domain.errors import BadInput, no_such

    known = (*FAULT_NAMES, "all")
    for name in names:
        if name not in known:
            raise BadInput(f"{option}: {no_such('fault', name, known)} There are: {', '.join(known)}.")
    return switched_on(names)
