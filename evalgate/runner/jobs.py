"""Lists the work of each phase of a run."""

from collections.abc import Iterator

from evalgate.evaluators.evaluator import Evaluator
from evalgate.model.results import CaseResult, Results
from evalgate.runner.plan import Plan
from evalgate.runner.trials import Job, NewTrial, Rescoring
from evalgate.verdict.follow_ups import FollowUp


def planned(plan: Plan) -> Iterator[Job]:
    """Head and base take turns, so that both meet the same hour's throttling and drift."""
    results = plan.results
    checked = [each for each in results.cases if each.relation != "removed" and plan.evaluators(each.case)]
    for number in range(1, results.run.trials + 1):
        for result in checked:
            yield NewTrial(result, "head", number, planned=True)
            if results.baseline.kind == "live" and result.relation == "same":
                yield NewTrial(result, "base", number, planned=True)
    beyond_rescoring: set[str] = set()
    for result in checked:
        yield from _rescoring_stored(result, plan.evaluators(result.case), beyond_rescoring)
    if beyond_rescoring:
        results.notices.append(
            f"{', '.join(sorted(beyond_rescoring))}: new or changed, and the stored baseline lacks the tool "
            "calls, spans or masked text to be scored again, so it is not compared. "
            "Run the base to compare it."
        )


def of_earlier_versions(plan: Plan) -> Iterator[Job]:
    """The base's version of each edited or removed case, against the new agent."""
    for result in plan.results.cases:
        earlier = result.previous
        if not earlier or not (evaluators := plan.evaluators(earlier.case)):
            continue
        yield from _rescoring_stored(earlier, evaluators, set())
        # When only its evaluators changed, the answers that the head just gave will do.
        answered = {
            trial.number: trial
            for trial in result.trials
            if earlier.fingerprint == result.fingerprint
            if not trial.error and trial.transcript
            if all(each.can_score(trial.transcript) for each in evaluators)
        }
        for number in range(1, plan.results.run.trials + 1):
            if number in answered:
                earlier.trials.append(answered[number].model_copy(update={"scores": {}}))
                yield Rescoring(earlier.case, earlier.trials[-1], evaluators)
            else:
                yield NewTrial(earlier, "head", number, planned=True, of_previous=True)
            if plan.results.baseline.kind == "live":
                yield NewTrial(earlier, "base", number, planned=True, of_previous=True)


def following_up(wanted: list[FollowUp], results: Results) -> Iterator[Job]:
    earlier = {id(result.previous) for result in results.cases}
    jobs = []
    for each in wanted:
        done = len(each.case.trials if each.side == "head" else each.case.base_trials)
        for step in range(1, each.count + 1):
            job = NewTrial(
                each.case, each.side, done + step, planned=False, of_previous=id(each.case) in earlier
            )
            jobs.append((step, job))
    return (job for _, job in sorted(jobs, key=lambda pair: pair[0]))


def _rescoring_stored(result: CaseResult, evaluators: list[Evaluator], impossible: set[str]) -> Iterator[Job]:
    """Scores from another evaluator or judge are never compared: they are made again, or dropped."""
    for trial in result.base_trials:
        stored = {score.fingerprint: score for score in trial.scores.values()}
        trial.scores, outdated = {}, []
        for each in evaluators:
            if score := stored.get(each.fingerprint):
                trial.scores[each.name] = score
            elif not (trial.error or trial.masks) and trial.transcript and each.can_score(trial.transcript):
                outdated.append(each)
            elif not trial.error:
                impossible.add(each.name)
        if outdated:
            yield Rescoring(result.case, trial, outdated)
