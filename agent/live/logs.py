"""Logs go to standard error: readable on a terminal, JSON elsewhere."""

import io
import logging
import os
import sys
import threading

import structlog

log: structlog.typing.FilteringBoundLogger = structlog.get_logger()


class LogOutput:
    """A full disk or a closed pipe loses lines, and stops nothing."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_failing = self._is_mid_line = False
        self._unreported_cause: str | None = None

    def write(self, line: str) -> None:
        with self._lock:
            try:
                self._write_line(line)
                self._is_failing = False
            except OSError as error:
                if not self._is_failing:
                    self._unreported_cause = error.strerror or str(error)
                self._is_failing = True

    debug = info = warning = error = critical = write

    def _write_line(self, line: str) -> None:
        try:
            descriptor = sys.stderr.fileno()
        except io.UnsupportedOperation:
            print(line, file=sys.stderr)
            return
        # Past Python's buffer, in which a line that failed would fail again at exit, and change the exit status.
        text = f"\n{line}\n" if self._is_mid_line else f"{line}\n"
        rest = text.encode(sys.stderr.encoding, "backslashreplace")
        while rest:
            rest = rest[os.write(descriptor, rest) :]
            self._is_mid_line = bool(rest)

    def take_failure(self) -> str | None:
        """The cause, once each time that writing begins to fail."""
        with self._lock:
            cause, self._unreported_cause = self._unreported_cause, None
        return cause


log_output = LogOutput()


def configure_logs(level: int = logging.INFO) -> None:
    renderers: list[structlog.typing.Processor] = (
        [structlog.dev.ConsoleRenderer(sort_keys=False, pad_event_to=24)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer(ensure_ascii=False)]
    )
    structlog.configure(
        processors=[structlog.processors.add_log_level, structlog.processors.TimeStamper("iso"), *renderers],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: log_output,
    )
    # The MQTT libraries log what we report ourselves, in another format.
    for library in ("mqtt", "amqtt", "transitions"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # What the event loop reports, such as a callback on a socket that has just closed, is a line like any other.
    loop_logger = logging.getLogger("asyncio")
    loop_logger.handlers, loop_logger.propagate = [_LoopHandler(logging.WARNING)], False


class _LoopHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.error("the event loop reports", text=record.getMessage(), exc_info=record.exc_info)
