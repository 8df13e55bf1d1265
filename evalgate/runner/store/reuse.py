"""Keeps each finished trial and judgement of one agent, and hands them back to a later run."""

from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from evalgate.evaluators.evaluator import Evaluator
from evalgate.model.base import digest
from evalgate.model.case import Case
from evalgate.model.transcript import Evidence, Telemetry, Transcript
from evalgate.model.trial import Score
from evalgate.runner.store.files import Place, TrialStore
from evalgate.runner.store.identity import content_digest
from evalgate.targets.local.target import LocalTarget
from evalgate.targets.target import Target
from evalgate.text.masking import Masker

M = TypeVar("M", bound=BaseModel)


class Journal:
    """Keeps nothing: the journal of a run without a data store."""

    def transcript(self, case: Case, trial: str, needs: frozenset[Evidence]) -> Transcript | None:
        return None

    def keep_transcript(
        self, case: Case, trial: str, needs: frozenset[Evidence], transcript: Transcript
    ) -> None:
        pass

    def score(self, case: Case, transcript: Transcript, judge: Evaluator) -> Score | None:
        return None

    def keep_score(self, case: Case, transcript: Transcript, judge: Evaluator, score: Score) -> None:
        pass

    def close(self) -> None:
        pass


class StoredJournal(Journal):
    def __init__(self, store: TrialStore, target: Target, judge_model: str | None) -> None:
        self._store, self._judge_model = store, judge_model
        self._local = target if isinstance(target, LocalTarget) else None
        self._files_noted = 0
        self._digest_of = cache(
            lambda name: content_digest((self._local.root if self._local else Path()) / name)
        )
        self._masker = Masker.from_environment()
        self._places: dict[str, Place] = {}
        for records in store.runs():
            unchanged_files = 0
            for place, record in records:
                if "file" in record:
                    unchanged_files += record["digest"] == self._digest_of(record["file"])
                # A trial holds only if every file that its run had read by then is still the same.
                elif record.get("files", unchanged_files) == unchanged_files:
                    self._places[record["key"]] = place

    def transcript(self, case: Case, trial: str, needs: frozenset[Evidence]) -> Transcript | None:
        record = self._record(self._trial_key(case, trial))
        transcript, telemetry = (
            _valid(Transcript, record.get("transcript")),
            _valid(Telemetry, record.get("telemetry")),
        )
        if not transcript or not telemetry:
            return None
        transcript.telemetry = telemetry
        return transcript if needs <= set(record["needs"]) or transcript.has(needs) else None

    def keep_transcript(
        self, case: Case, trial: str, needs: frozenset[Evidence], transcript: Transcript
    ) -> None:
        # Storing a secret would leak it through the cache, and a masked answer could score differently.
        if self._masker.data(transcript) is not transcript:
            return
        self._note_files()
        self._store.append(
            {
                "key": self._trial_key(case, trial),
                "files": self._files_noted,
                "needs": sorted(needs),
                "transcript": transcript.model_dump(exclude_defaults=True),
                "telemetry": self._masker.data(transcript.telemetry).model_dump(exclude_defaults=True),
            }
        )

    def score(self, case: Case, transcript: Transcript, judge: Evaluator) -> Score | None:
        score = _valid(Score, self._record(_score_key(case, transcript, judge)).get("score"))
        return score and score.model_copy(update={"reused": True})

    def keep_score(self, case: Case, transcript: Transcript, judge: Evaluator, score: Score) -> None:
        kept = self._masker.data(score).model_dump(exclude_defaults=True)
        self._store.append({"key": _score_key(case, transcript, judge), "score": kept})

    def close(self) -> None:
        self._store.close()

    def _record(self, key: str) -> dict[str, Any]:
        place = self._places.get(key)
        return (place and self._store.read(place)) or {}

    def _trial_key(self, case: Case, trial: str) -> str:
        sent: dict[str, Any] = {"turns": {"__all__": {"input"}}, "state": True, "simulated_user": True}
        if not self._local or self._local.takes_case:
            sent["metadata"] = True
        if self._local and self._local.takes_case:
            sent["expected"] = True
        user_model = case.simulated_user and self._judge_model
        return digest(case.key, trial, case.model_dump(include=sent, exclude_defaults=True), user_model)

    def _note_files(self) -> None:
        if not self._local:
            return
        root = self._local.root.resolve()
        for path in map(Path, islice(self._local.files_read, self._files_noted, None)):
            name = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
            self._store.append({"file": name, "digest": self._digest_of(name)})
            self._files_noted += 1


def _score_key(case: Case, transcript: Transcript, judge: Evaluator) -> str:
    """The session id stands for the trial, so that equal answers never share one draw of the judge."""
    return digest(transcript.session_id, case.fingerprint(), case.metadata, judge.name, judge.fingerprint)


def _valid(kind: type[M], value: object) -> M | None:
    try:
        return None if value is None else kind.model_validate(value)
    except ValidationError:
        return None
