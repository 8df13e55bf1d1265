"""Plays the gate's part: runs made-up agents for as long as the verdict asks, then decides."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache

from evalgate.model.case import Case, Turn
from evalgate.model.policy import Policy
from evalgate.model.results import CaseResult, Results, RunInfo, Shard
from evalgate.model.sides import BaselineInfo
from evalgate.model.trial import Failure, Score, Trial
from evalgate.runner.shards import join_shards, own_cases
from evalgate.verdict.decide import decide
from evalgate.verdict.follow_ups import follow_ups

Answer = float | Mapping[str, float | None] | Failure | Trial
"""One evaluator's score, scores by evaluator, an error, or a whole trial."""
Agent = Callable[[int], Answer]
"""Runs the case with that index once."""

PASS_MARK = 0.5


@dataclass
class Run:
    results: Results
    calls: int = 0
    """A stored baseline's trials are not counted."""
    rounds: int = 0
    """Batches of follow-ups."""


@dataclass
class PullRequest:
    cases: int
    base: Agent
    head: Agent
    stored: int | None = 5
    """The trials of a stored baseline. None runs the base live."""
    trials: int = 1
    policy: Policy = field(default_factory=Policy)

    def run(self, shards: int = 1) -> Run:
        if shards == 1:
            return self.play(self.start())
        parts = [self.play(self.start(Shard(index=index + 1, count=shards))) for index in range(shards)]
        merged = join_shards([(f"shard {index}", part.results) for index, part in enumerate(parts)])
        return Run(merged, sum(part.calls for part in parts), max(part.rounds for part in parts))

    def start(self, shard: Shard | None = None) -> Results:
        """The results before any trial."""
        cases = [
            CaseResult(suite=case.suite, name=case.name, case=case, relation="same")
            for case in map(_case, range(self.cases))
        ]
        return Results(
            cases=own_cases(cases, shard),
            policy=self.policy,
            baseline=BaselineInfo(kind="stored" if self.stored else "live"),
            run=RunInfo(trials=self.trials, suite_size=self.cases, shard=shard),
        )

    def play(self, results: Results) -> Run:
        run = Run(results)
        for case in results.cases:
            if case.relation == "same":
                case.base_trials = _trials(self.base, case, self.stored or self.trials, planned=True)
                run.calls += 0 if self.stored else self.trials
            case.trials = _trials(self.head, case, self.trials, planned=True)
            run.calls += self.trials
        while wanted := follow_ups(results):
            run.rounds += 1
            for case, side, count in wanted:
                agent, trials = (self.head, case.trials) if side == "head" else (self.base, case.base_trials)
                trials += _trials(agent, case, count, planned=False)
                run.calls += count
        decide(results)
        return run


def passing_at(rates: Sequence[float], draw: Callable[[], float]) -> Agent:
    return lambda index: float(draw() < rates[index])


def trial_of(answer: Answer, *, planned: bool = True) -> Trial:
    if isinstance(answer, Trial):
        return answer.model_copy(update={"planned": planned})
    if isinstance(answer, Failure):
        return Trial(number=1, planned=planned, error=answer)
    return _scored(tuple(answer.items()) if isinstance(answer, Mapping) else (("Judge", answer),), planned)


@cache
def _case(index: int) -> Case:
    return Case(suite="evals/suite.json", name=f"case-{index}", line=index + 1, turns=[Turn(input=index)])


def _trials(agent: Agent, case: CaseResult, count: int, *, planned: bool) -> list[Trial]:
    return [trial_of(agent(int(str(case.case.input))), planned=planned) for _ in range(count)]


@lru_cache(maxsize=4096)
def _scored(values: tuple[tuple[str, float | None], ...], planned: bool) -> Trial:
    """Equal trials are one object, since building them would take most of the time."""
    scores = {
        name: Score() if value is None else Score(value=value, passed=value >= PASS_MARK)
        for name, value in values
    }
    return Trial(number=1, planned=planned, scores=scores)
