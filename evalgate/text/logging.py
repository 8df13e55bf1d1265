"""Logging to standard error, masked and printable."""

import logging

from evalgate.text.printable import printable


class SafeFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # Imported late, since `--help` passes through here and needs none of the data classes.
        from evalgate.text.masking import Masker

        return printable(Masker.from_environment().text(super().format(record)))


def start_logging(verbosity: int) -> None:
    """0 for warnings, 1 to add what the agent prints and each failed attempt, 2 for debugging."""
    handler = logging.StreamHandler()
    handler.setFormatter(SafeFormatter("%(levelname)s %(name)s: %(message)s"))
    # Libraries log the errors that we report anyway, and importing the SDK turns on everybody's INFO logs.
    floor = logging.WARNING if verbosity > 1 else logging.CRITICAL
    handler.addFilter(lambda record: record.name.partition(".")[0] == "evalgate" or record.levelno >= floor)
    logging.basicConfig(handlers=[handler])
    logging.getLogger("evalgate").setLevel([logging.WARNING, logging.INFO, logging.DEBUG][verbosity])
