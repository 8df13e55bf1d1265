"""The SDK's detectors and generator log what went wrong, and go on as if nothing had."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage().partition("\n")[0])


@contextmanager
def collected_warnings(logger_name: str) -> Iterator[list[str]]:
    """The first line of each warning of that logger, which prints nothing meanwhile."""
    logger, collector = logging.getLogger(logger_name), _Collector()
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.WARNING)
    logger.propagate = False
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        logger.setLevel(level)
        logger.propagate = propagate
