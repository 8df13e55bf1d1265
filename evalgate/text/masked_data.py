"""Masks data in a way that a run with the same secrets can undo, and undoes it."""

from collections.abc import Sequence
from typing import Any

from evalgate.model.base import digest
from evalgate.model.case import Case, Where
from evalgate.model.masks import Masks
from evalgate.model.trial import Trial
from evalgate.text.fragments import WINDOW, Fragments, Span, joined
from evalgate.text.masked_names import split_tag, tag_of
from evalgate.text.rewriting import M, Rewriter
from evalgate.text.secrets import Secrets

MASK = "***"
UNRESTORABLE: Masks = {"": []}
MOST_LAYERS = 4
"""A shard masks a text, and `merge` may mask more of it."""


class Masking(Rewriter):
    def __init__(
        self, secrets: Secrets, tokens: Fragments | None = None, conditions: Sequence[tuple[str, Where]] = ()
    ) -> None:
        """`tokens` are those that the data itself shows. `conditions` go by their masked digest."""
        self._secrets, self._tokens, self._conditions = secrets, tokens, conditions
        self._masks: Masks | None = None
        self._literal: set[str] = set()

    def recorded(self, value: Any) -> tuple[Any, Masks]:
        """The masked value, and what `Restoring` needs."""
        masking = Masking(self._secrets, self._tokens)
        masks = masking._masks = {}
        masked = masking.value(value)
        return masked, masks if masking._literal.isdisjoint(masks) else UNRESTORABLE

    def model(self, model: M) -> M:
        if self._masks is not None or not isinstance(model, Case | Trial):
            return super().model(model)
        if isinstance(model, Case):
            masked, masks = self.recorded(model)
            update = {"selected": {key: model.fits(where) for key, where in self._conditions} or None}
        else:
            transcript, masks = self.recorded(model.transcript)
            masked = super().model(model.model_copy(update={"transcript": None}))
            update = {"transcript": transcript}
        return masked.model_copy(update={**update, "masks": (model.masks or {}) | masks or None})  # type: ignore[no-any-return]

    def text(self, text: str) -> str:
        return self._masked(text, "")

    def name(self, name: str) -> str:
        stem = split_tag(name)[0]
        return self._masked(stem, tag_of(name)) if self._spans(stem) else self._masked(name, "")

    def number(self, number: float) -> object:
        if len(digits := str(number)) < WINDOW or not self._spans(digits):
            return number
        self._lose()
        return MASK

    def repeated_key(self, key: str) -> str:
        self._lose()
        return super().repeated_key(key)

    def _lose(self) -> None:
        if self._masks is not None:
            self._masks |= UNRESTORABLE

    def _spans(self, text: str) -> list[Span]:
        spans = self._secrets.spans(text)
        return joined(sorted(spans + self._tokens.spans(text))) if self._tokens else spans

    def _masked(self, text: str, tag: str) -> str:
        # Half of a surrogate pair, as a cut stream leaves it, cannot be written to any file.
        text = text if text.isascii() else text.encode(errors="replace").decode()
        if not (spans := self._spans(text)):
            if self._masks is not None and MASK in text:
                self._literal.add(digest(text))
            return text
        starts, ends = [*(start for start, _ in spans), len(text)], [0, *(end for _, end in spans)]
        masked = MASK.join(text[end:start] for end, start in zip(ends, starts, strict=True)) + tag
        if self._masks is not None:
            self._record(self._masks, digest(masked), text, spans)
        return masked

    def _record(self, masks: Masks, key: str, text: str, spans: list[Span]) -> None:
        gaps, shrunk = [], 0
        for start, end in spans:
            if not (gap := self._secrets.gap(start - shrunk, text[start:end])):
                masks[key] = []
                return
            gaps.append(gap)
            shrunk += end - start - len(MASK)
        masks[key] = gaps if masks.get(key, gaps) == gaps else []


class Restoring(Rewriter):
    def __init__(self, secrets: Secrets, masks: Masks) -> None:
        self._masks = masks
        self._fillings = {key: [secrets.filling(gap) for gap in gaps] for key, gaps in masks.items()}

    @property
    def possible(self) -> bool:
        return all(each and None not in each for each in self._fillings.values())

    def text(self, text: str) -> str:
        for _ in range(MOST_LAYERS):
            if MASK not in text or (key := digest(text)) not in self._masks:
                break
            parts, end = [], 0
            for gap, filling in zip(self._masks[key], self._fillings[key], strict=True):
                parts += [text[end : gap.at], filling or MASK]
                end = gap.at + len(MASK)
            text = "".join([*parts, text[end:]])
        return text

    def name(self, name: str) -> str:
        restored, tag = self.text(name), split_tag(name)[1]
        return restored.removesuffix(tag)
