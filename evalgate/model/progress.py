"""Counters that the runner keeps up to date and the terminal displays."""

from dataclasses import dataclass


@dataclass
class Progress:
    phase: str = "starting"
    total: int = 0
    """Trials asked for so far, on both sides. It grows with each round of follow-ups."""
    done: int = 0
    failed: int = 0
    errors: int = 0
    waiting_for_spans: int = 0
