"""The metrics that rules can limit."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Literal

from evalgate.model.policy import Metric, Policy, Prices, Rule
from evalgate.model.results import Spending
from evalgate.model.transcript import Usage
from evalgate.model.trial import Trial
from evalgate.verdict.statistics.sample import TOLERANCE, mean
from evalgate.verdict.status import failure_of, is_outage, outcome_of, trial_outcome, trial_score

PASS_VALUES: Mapping[str, float] = {"passed": 1.0, "failed": 0.0, "crashed": 0.0}


def _passed(trial: Trial, rule: Rule, policy: Policy) -> float | None:
    return PASS_VALUES.get(trial_outcome(trial, policy.pass_threshold, rule.evaluator))


def _score(trial: Trial, rule: Rule, policy: Policy) -> float | None:
    return trial_score(trial, rule.evaluator)


def _errored(trial: Trial, rule: Rule, policy: Policy) -> float:
    if rule.evaluator is None:
        return float(failure_of(trial) is not None)
    return float(rule.evaluator in trial.scores and trial.scores[rule.evaluator].error is not None)


def _latency(trial: Trial, rule: Rule, policy: Policy) -> float | None:
    return trial.transcript.latency if trial.transcript and not trial.error else None


def _tokens(trial: Trial, rule: Rule, policy: Policy) -> float | None:
    return usage.tokens if (usage := _usage(trial)) else None


def _cost(trial: Trial, rule: Rule, policy: Policy) -> float | None:
    usage, prices = _usage(trial), policy.prices
    return prices.cost(usage, None) if usage and prices else None


def _usage(trial: Trial) -> Usage | None:
    return trial.transcript.usage if trial.transcript and not trial.error else None


def total_cost(spending: Spending, prices: Prices | None) -> float | None:
    """Of the whole run: both sides, follow-ups and judges."""
    if prices is None or not (spending.agent_usage or spending.judge_usage):
        return None
    return prices.cost(spending.agent_usage, spending.judge_usage)


Cases = Sequence[Sequence[float]]
"""For each case, a value for each of its trials."""


def _mean_of_means(cases: Cases) -> float:
    return mean([mean(values) for values in cases])


def _percentile(share: float) -> Callable[[Cases], float]:
    def nearest_rank(cases: Cases) -> float:
        ranked = sorted(value for values in cases for value in values)
        return ranked[ceil(share * len(ranked) - TOLERANCE) - 1]

    return nearest_rank


@dataclass(frozen=True)
class MetricDefinition:
    of_trial: Callable[[Trial, Rule, Policy], float | None]
    of_cases: Callable[[Cases], float]
    unit: Literal["share", "seconds", "tokens", "dollars"]
    high_is_good: bool
    lacking: str
    """Why there might be no value."""

    @property
    def is_mean(self) -> bool:
        return self.of_cases is _mean_of_means


NO_SCORE = "no selected case was scored"
NO_LATENCY = "no selected case has an answer with a time"
NO_USAGE = "the agent reported no token usage"
METRICS: Mapping[Metric, MetricDefinition] = {
    "pass-rate": MetricDefinition(_passed, _mean_of_means, "share", True, NO_SCORE),
    "score": MetricDefinition(_score, _mean_of_means, "share", True, NO_SCORE),
    "lowest-score": MetricDefinition(_score, lambda cases: min(map(mean, cases)), "share", True, NO_SCORE),
    "consistency": MetricDefinition(
        _passed,
        lambda cases: mean([min(each) for each in cases]),
        "share",
        True,
        "no case has two scored trials",
    ),
    "error-rate": MetricDefinition(_errored, _mean_of_means, "share", False, "no selected case was run"),
    "latency-p50": MetricDefinition(_latency, _percentile(0.5), "seconds", False, NO_LATENCY),
    "latency-p95": MetricDefinition(_latency, _percentile(0.95), "seconds", False, NO_LATENCY),
    "tokens": MetricDefinition(_tokens, _mean_of_means, "tokens", False, NO_USAGE),
    "cost": MetricDefinition(
        _cost, _mean_of_means, "dollars", False, f"{NO_USAGE}, or there are no `prices`"
    ),
}


def trial_values(trials: Sequence[Trial], rule: Rule, policy: Policy) -> tuple[float, ...]:
    values = (METRICS[rule.metric].of_trial(trial, rule, policy) for trial in trials)
    return tuple(value for value in values if value is not None)


def case_values(trials: Sequence[Trial], rule: Rule, policy: Policy) -> tuple[float, ...]:
    """What a case adds to a literal limit; empty when it adds nothing."""
    if rule.metric == "pass-rate":
        value = PASS_VALUES.get(outcome_of(trials, policy.pass_threshold, rule.evaluator))
        return () if value is None else (value,)
    values = trial_values(trials, rule, policy)
    return () if rule.metric == "consistency" and len(trials) < 2 else values


def measure(cases: Sequence[Sequence[Trial]], rule: Rule, policy: Policy) -> float | None:
    known = [values for trials in cases if (values := case_values(trials, rule, policy))]
    return METRICS[rule.metric].of_cases(known) if known else None


def best_possible(cases: Sequence[Sequence[Trial]], absent: int, rule: Rule, policy: Policy) -> float | None:
    """The value if every case with a lost or missing trial, and `absent` more, had been perfect."""
    definition = METRICS[rule.metric]
    whole = [trials for trials in cases if trials and not any(map(is_outage, trials))]
    known = [values for trials in whole if (values := case_values(trials, rule, policy))]
    perfect = [(float(definition.high_is_good),)] * (len(cases) - len(whole) + absent)
    return definition.of_cases(known + perfect) if known or perfect else None
