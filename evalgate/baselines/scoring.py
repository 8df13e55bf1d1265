"""Scores with the base commit's evaluators and judge as well as the head's."""

from typing import TYPE_CHECKING

from evalgate.errors import BadInput, CannotEvaluate
from evalgate.evaluators.evaluator import Evaluator
from evalgate.model.case import Case
from evalgate.model.change import ACCEPT_LABEL
from evalgate.model.transcript import Transcript
from evalgate.model.trial import Score

if TYPE_CHECKING:
    from evalgate.evaluators.panel import Panel


class BothPanels:
    """The head's evaluators, and those of the base's that the head no longer has."""

    def __init__(self, head: "Panel", base: "Panel") -> None:
        self._head = head
        self._base = base
        self._renamed: dict[Evaluator, _Renamed] = {}

    @property
    def notices(self) -> list[str]:
        return self._head.notices

    def for_case(self, case: Case) -> list[Evaluator]:
        own = self._head.for_case(case)
        try:
            earlier = self._base.for_case(case)
        except BadInput as error:
            raise _unusable(error) from error
        fingerprints, names = {each.fingerprint for each in own}, {each.name for each in own}
        return own + [
            self._renamed.setdefault(each, _Renamed(each)) if each.name in names else each
            for each in earlier
            if each.fingerprint not in fingerprints
        ]

    async def start(self) -> None:
        await self._head.start()
        try:
            await self._base.start()
        except BadInput as error:
            raise _unusable(error) from error
        for each in self._renamed.values():
            await each.start()


class _Renamed(Evaluator):
    def __init__(self, original: Evaluator) -> None:
        self._original = original
        self.name = f"{original.name} (base settings)"
        self._follow()

    async def start(self) -> None:
        self._follow()

    async def score(self, case: Case, transcript: Transcript) -> Score:
        return await self._original.score(case, transcript)

    def _follow(self) -> None:
        self.fingerprint = self._original.fingerprint
        self.needs = self._original.needs
        self.uses_judge = self._original.uses_judge


def _unusable(error: BadInput) -> CannotEvaluate:
    return CannotEvaluate(
        f"The base commit's evaluators and judge apply until the merge, and cannot be used: {error} "
        f"Add the label {ACCEPT_LABEL} to go on with the new ones alone."
    )
