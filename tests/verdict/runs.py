"""Runs with scripted agents, through the same loop as the gate's."""

from collections import Counter

from benchmarks.noise.world import PullRequest, trial_of
from evalgate.model.policy import Policy, Rule
from evalgate.model.sides import BaselineInfo
from evalgate.model.transcript import Exchange, Transcript, Usage
from evalgate.model.trial import Failure

OUTAGE = Failure(kind="infrastructure", type="ThrottlingException", message="Rate exceeded")
CRASH = Failure(kind="agent", type="KeyError", message="'order'")


def scripted(scripts=None, otherwise=1.0):
    """`scripts` has each case's answers by index: one answer, or a list whose last one repeats."""
    calls = Counter()

    def agent(index):
        script = (scripts or {}).get(index, otherwise)
        answers = script if isinstance(script, list) else [script]
        calls[index] += 1
        return answers[min(calls[index], len(answers)) - 1]

    return agent


def policy(*rules, **settings):
    return Policy(rules=[Rule(**rule) for rule in rules], **settings)


def request(head=None, base=None, *, cases=10, **options):
    head, base = (each if callable(each) else scripted(each) for each in (head, base))
    return PullRequest(cases, base, head, **options)


def play(head=None, base=None, *, prepare=None, **options):
    made = request(head, base, **options)
    results = made.start()
    if prepare:
        prepare(results)
    return made.play(results)


def decided(head=None, base=None, **options):
    return play(head, base, **options).results


def no_baseline(results):
    results.baseline = BaselineInfo(kind="none", absence="No run of main has recorded results yet")
    for case in results.cases:
        case.relation = None


def alone(head=None, **options):
    return decided(head, prepare=no_baseline, **options)


def answer(score=1.0, *, tokens=None, seconds=None):
    usage = None if tokens is None else Usage(input_tokens=tokens)
    transcript = Transcript(
        session_id="s", exchanges=[Exchange(input="", output="", usage=usage)], latency=seconds
    )
    return trial_of(score).model_copy(update={"transcript": transcript})


def changes(results):
    """Of the cases that are not `unchanged`, by index."""
    return {index: case.change for index, case in enumerate(results.cases) if case.change != "unchanged"}


def kinds(results):
    return [(reason.effect, reason.kind) for reason in results.reasons]


def words(results):
    return " ".join(f"{reason.headline} {reason.message}" for reason in results.reasons)
