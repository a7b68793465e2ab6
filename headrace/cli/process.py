"""Sets up the process before any solver is loaded."""

import _thread
import io
import os
import signal
import sys
import threading

THREAD_SWITCH_SECONDS = 0.0005
"""A tenth of Python's default, so that a thread which is solving does not hold up an order for long."""


def prepare() -> None:
    # On a terminal that cannot show € or a Nordic name, the figures still matter.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    # Our matrices are small, and more threads for them only take the cores from the engine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    sys.setswitchinterval(THREAD_SWITCH_SECONDS)
    if sys.platform != "win32":
        # CLP takes over SIGINT while it solves, and two threads that solve at once can leave it so for good.
        # Blocked in every thread, the signal reaches no handler but this one.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        threading.Thread(target=_relay_interrupts, daemon=True).start()


def _relay_interrupts() -> None:
    while True:
        signal.sigwait({signal.SIGINT})
        _thread.interrupt_main()
