"""Repeats a simulated pull request and counts what happened."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random
from statistics import fmean

from benchmarks.noise.agents import BROKEN
from benchmarks.noise.world import PullRequest


@dataclass
class Rates:
    blocked: float
    """Any verdict but `pass`."""
    named: float
    """Blocked, with the broken case called a regression."""
    calls: float
    """Per case."""
    rounds: float


def simulate(make: Callable[[Random], PullRequest], runs: int, seed: str, shards: int = 1) -> Rates:
    random, rows = Random(seed), []
    for _ in range(runs):
        request = make(random)
        run = request.run(shards)
        blocked = run.results.verdict != "pass"
        named = blocked and run.results.cases[BROKEN].change == "regressed"
        rows.append((blocked, named, run.calls / request.cases, run.rounds))
    return Rates(*map(fmean, zip(*rows, strict=True)))
