"""Makes stored cases small in memory. A baseline has several trials of each, and most of a trial repeats."""

from functools import cache
from typing import TypeVar

from pydantic import BaseModel

from evalgate.model.results import CaseResult
from evalgate.model.transcript import READING, Exchange, Telemetry, Transcript
from evalgate.model.trial import Score, Trial

M = TypeVar("M", bound=BaseModel)

MOST_SCORES = 1000
"""Exact checks give few different scores. A judge's reasons never repeat, and are not worth remembering."""


class Sharing:
    """Equal scores and equal turns become one object, so neither may be changed in place afterwards."""

    def __init__(self) -> None:
        self._scores: dict[str, Score] = {}
        self._no_telemetry = Telemetry()

    def case(self, result: CaseResult) -> CaseResult:
        turns: dict[str, Exchange] = {}
        result.trials = [self._trial(trial, turns) for trial in result.trials]
        result.base_trials = [self._trial(trial, turns) for trial in result.base_trials]
        result.case.expected = _light(result.case.expected)
        for turn in result.case.turns:
            turn.expected = _light(turn.expected)
        return result

    def _trial(self, trial: Trial, turns: dict[str, Exchange]) -> Trial:
        # Results from before masks are told by the absence of that field.
        if "masks" not in trial.model_fields_set:
            return trial
        scores = {name: self._score(score) for name, score in trial.scores.items()}
        transcript = trial.transcript and self._transcript(trial.transcript, turns)
        return _light(trial, scores=scores, transcript=transcript)

    def _score(self, score: Score) -> Score:
        if len(self._scores) >= MOST_SCORES:
            self._scores.clear()
        return _shared(score, self._scores)

    def _transcript(self, transcript: Transcript, turns: dict[str, Exchange]) -> Transcript:
        # The turns of an earlier reading are brought up to date in place.
        if transcript.reading < READING:
            return transcript
        exchanges = [_shared(turn, turns) for turn in transcript.exchanges]
        return _light(transcript, exchanges=exchanges, telemetry=self._no_telemetry)


def _shared(model: M, seen: dict[str, M]) -> M:
    # By their text, since 1, 1.0 and true are equal in Python.
    if (key := model.model_dump_json()) not in seen:
        seen[key] = _light(model)
    return seen[key]


def _light(model: M, **fields: object) -> M:
    """A copy without a set of field names of its own, which takes more room than its values."""
    kind = type(model)
    return kind.model_construct(_all_fields(kind), **(vars(model) | fields))


@cache
def _all_fields(kind: type[BaseModel]) -> set[str]:
    return set(kind.model_fields)
