"""Agents that pass as often as real ones did, and the ways in which a pull request makes them worse."""

import csv
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from random import Random
from statistics import fmean

from benchmarks.noise.world import Agent, Answer, PullRequest, passing_at
from evalgate.model.trial import Failure

PASS_COUNTS = {
    "HotpotQA, Claude": (16, 1, 5, 3, 1, 1, 2, 2, 1, 1, 67),
    "HotpotQA, GPT-4o": (20, 4, 2, 2, 1, 3, 1, 2, 1, 5, 59),
    "HotpotQA, Llama": (16, 3, 3, 1, 5, 3, 0, 2, 7, 8, 52),
    "tau-bench, GPT-4o": (14, 12, 10, 4, 10),
}
"""Tasks that passed 0, 1, 2, ... of their repeated runs, in amanmehta-maniac/agent-consistency and
sierra-research/tau-bench."""

BROKEN = 0
"""The index of the case that a scenario breaks."""
EXCEPTION = Failure(kind="agent", type="RuntimeError", message="made up")

Scenario = Callable[[list[float], Random, int | None], PullRequest]


def pass_rates(suite: str) -> list[float]:
    """The best first."""
    counts = PASS_COUNTS[suite]
    return [passes / (len(counts) - 1) for passes, tasks in enumerate(counts) for _ in range(tasks)][::-1]


def changed(base: list[float], head: list[float], random: Random, stored: int | None) -> PullRequest:
    return PullRequest(len(base), passing_at(base, random.random), passing_at(head, random.random), stored)


def unchanged(rates: list[float], random: Random, stored: int | None) -> PullRequest:
    return changed(rates, rates, random, stored)


def one_broken(rates: list[float], random: Random, stored: int | None) -> PullRequest:
    return changed([1.0, *rates[1:]], [0.0, *rates[1:]], random, stored)


def down(points: int) -> Scenario:
    """Every case loses the same share of its passes, so that none breaks outright."""

    def scenario(rates: list[float], random: Random, stored: int | None) -> PullRequest:
        kept = 1 - points / 100 / fmean(rates)
        return changed(rates, [rate * kept for rate in rates], random, stored)

    return scenario


def four_of_five(rates: list[float], random: Random, stored: int | None) -> PullRequest:
    request = one_broken(rates, random, stored)
    others, calls = request.base, iter(range(1000))
    request.base = lambda index: float(next(calls) % 5 != 4) if index == BROKEN else others(index)
    return request


def throwing(rates: list[float], random: Random, stored: int | None) -> PullRequest:
    agent = passing_at(rates, random.random)

    def throws(index: int) -> Answer:
        return EXCEPTION if random.random() < 0.05 else agent(index)

    return PullRequest(len(rates), throws, throws, stored)


Recorded = Mapping[str, list[list[dict[str, float]]]]
"""By prompt: for each task, each recorded trial's scores by judge."""


def read_recorded(folder: Path) -> Recorded:
    """The `azure_rag_*.csv` files, one for each judge, with the columns system, task, trial and score."""
    scores: dict[str, dict[str, dict[str, dict[str, float]]]] = defaultdict(
        lambda: defaultdict(lambda: defaultdict(dict))
    )
    for file in sorted(folder.glob("azure_rag_*.csv")):
        with file.open(newline="") as rows:
            for row in csv.DictReader(rows):
                scores[row["system"]][row["task"]][row["trial"]][file.stem.split("_")[-1]] = float(
                    row["score"]
                )
    return {
        prompt: [list(tasks[task].values()) for task in sorted(tasks)] for prompt, tasks in scores.items()
    }


def replaying(tasks: list[list[dict[str, float]]], random: Random) -> Agent:
    """Each call gives one of the task's recorded trials."""
    return lambda index: random.choice(tasks[index])
