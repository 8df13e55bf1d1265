"""Scores with the base commit's evaluators and judge as well as the head's."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from evalgate.errors import BadInput, CannotEvaluate
from evalgate.evaluators.case_evaluators import CaseEvaluators
from evalgate.evaluators.evaluator import Evaluator
from evalgate.model.case import Case
from evalgate.model.change import ACCEPT_LABEL
from evalgate.model.transcript import Transcript
from evalgate.model.trial import Score
from evalgate.settings import Settings


class HeadAndBaseEvaluators:
    """The head's evaluators, and those of the base's that the head no longer has."""

    def __init__(self, head: CaseEvaluators, base: CaseEvaluators) -> None:
        self._head = head
        self._base = base
        self._renamed: dict[Evaluator, _Renamed] = {}

    @property
    def notices(self) -> list[str]:
        return self._head.notices

    def for_case(self, case: Case) -> list[Evaluator]:
        own = self._head.for_case(case)
        with _from_the_base():
            earlier = self._base.for_case(case)
        fingerprints, names = {each.fingerprint for each in own}, {each.name for each in own}
        return own + [
            self._renamed.setdefault(each, _Renamed(each)) if each.name in names else each
            for each in earlier
            if each.fingerprint not in fingerprints
        ]

    async def start(self) -> None:
        await self._head.start()
        with _from_the_base():
            await self._base.start()
        for each in self._renamed.values():
            each.follow()


def with_base_settings(head: CaseEvaluators, scoring: Settings, root: Path) -> HeadAndBaseEvaluators:
    with _from_the_base():
        return HeadAndBaseEvaluators(head, CaseEvaluators(scoring, root))


class _Renamed(Evaluator):
    def __init__(self, original: Evaluator) -> None:
        self._original = original
        self.name = f"{original.name} (base settings)"
        self.follow()

    def follow(self) -> None:
        """Again after the original has started, when these are final."""
        for name in ("fingerprint", "needs", "instant", "uses_judge"):
            setattr(self, name, getattr(self._original, name))

    def can_score(self, transcript: Transcript) -> bool:
        return self._original.can_score(transcript)

    async def score(self, case: Case, transcript: Transcript) -> Score:
        return await self._original.score(case, transcript)


@contextmanager
def _from_the_base() -> Iterator[None]:
    """The author cannot mend the base commit, so its faults are not bad input."""
    try:
        yield
    except BadInput as error:
        raise CannotEvaluate(
            f"The base commit's evaluators and judge apply until the merge, and cannot be used: {error} "
            f"Add the label {ACCEPT_LABEL} to go on with the new ones alone."
        ) from error
