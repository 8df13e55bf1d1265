"""Stored transcripts of an earlier release show less than today's. Upgrading must not look like a change."""

from collections.abc import Callable

from evalgate.evaluators.evaluator import Evaluator
from evalgate.model.case import Case
from evalgate.model.results import CaseResult, Results
from evalgate.model.transcript import READING, Transcript
from evalgate.model.trial import Trial
from evalgate.targets.conversation.reasoning import split_reasoning
from evalgate.verdict.wording import names


def reads_otherwise(transcript: Transcript) -> bool:
    """Whether today's reading of the same conversation could hold more."""
    turns = transcript.exchanges if transcript.reading < READING else []
    return any(turn.tool_calls or "<think" in str(turn.output) or turn.output == "" for turn in turns)


def move_reasoning(trial: Trial) -> bool:
    """Takes it out of the stored answers. Returns whether there was any."""
    assert trial.transcript
    moved = False
    for turn in trial.transcript.exchanges:
        if isinstance(turn.output, str):
            turn.output, thoughts, tags = split_reasoning(turn.output)
            turn.reasoning, turn.said, moved = (
                turn.reasoning + thoughts,
                turn.said + tags,
                moved or bool(thoughts),
            )
    trial.output = trial.transcript.output if moved else trial.output
    return moved


async def excuse_unrecorded(results: Results, evaluators_for: Callable[[Case], list[Evaluator]]) -> None:
    """A check that fails only on what the baseline could not record is taken to fail there too."""
    excused = [
        case for case in results.cases if _has_earlier_base(case) and await _excuse(case, evaluators_for)
    ]
    if excused:
        results.notices.append(
            f"{names(excused)} failed on a stopped call, or on words beside a call. The baseline is from an "
            "earlier release, which did not record those, so this does not count as a regression."
        )


def _has_earlier_base(case: CaseResult) -> bool:
    return any(trial.transcript and trial.transcript.reading < READING for trial in case.base_trials)


async def _excuse(case: CaseResult, evaluators_for: Callable[[Case], list[Evaluator]]) -> bool:
    excused = False
    for check in (each for each in evaluators_for(case.case) if not each.uses_judge):
        failed = [
            trial for trial in case.trials if (it := trial.scores.get(check.name)) and it.passed is False
        ]
        earlier = [_as_read_before(trial.transcript) for trial in failed if trial.transcript]
        if not earlier or None in earlier:
            continue
        if all([(await check.score(case.case, each)).passed for each in earlier if each]):
            for trial in case.base_trials:
                if check.name in trial.scores:
                    trial.scores[check.name], excused = failed[0].scores[check.name], True
    return excused


def _as_read_before(transcript: Transcript) -> Transcript | None:
    """None when that is no different."""
    before = transcript.model_copy(deep=True)
    for turn in before.exchanges:
        turn.said = []
        turn.tool_calls = turn.tool_calls and [call for call in turn.tool_calls if not call.stopped]
    return None if before.exchanges == transcript.exchanges else before
