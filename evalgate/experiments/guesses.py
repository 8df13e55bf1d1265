"""Finds the input and the answer in a file that has none of their usual names."""

import re

from evalgate.experiments.keys import FieldNames, likely_inputs
from evalgate.experiments.names import CONVERSATION_KEYS, EXPECTATION_FIELDS, LONE_ANSWER, PERHAPS_EXPECTATION
from evalgate.experiments.reading import Reading
from evalgate.experiments.spelling import misspelling_of, plain_key
from evalgate.experiments.unread import is_expectation, likely_field
from evalgate.experiments.values import is_empty, is_text
from evalgate.files.located import Record, shown
from evalgate.model.base import as_text

RECORDED_OR_EXPECTED = ("output", "label", "completion", "response", "a")
"""The answer only beside an input that was guessed. Beside the usual names they are often a model's."""
NO_ANSWER = re.compile(
    r"(^|_)(not|latency|ms|seconds|cost|tokens|score|sources?|docs?|ids?|style|format)(_|$)|^forbid"
)


def guess_fields(records: list[Record], keys: list[str], names: FieldNames, reading: Reading) -> None:
    """`keys` are those of all the records, or a table's columns."""
    free = [key for key in keys if not names.field(key) and not names.is_kept(key) and plain_key(key)]
    inputs = names.names(without=EXPECTATION_FIELDS | {"name"})
    has_input = names.has_input(keys) or any(plain_key(key) in CONVERSATION_KEYS for key in free)
    if records and not has_input:
        likely = likely_inputs(free)
        if likely or not any(
            names.field(misspelling_of(plain_key(key), inputs) or "") == "input" for key in free
        ):
            _guess_input(records, likely, free, names, reading)
    fields = {names.field(key) for key in keys}
    if not fields & {"expected_output", "expected_any"}:
        _guess_answer(records, free, bool(fields & EXPECTATION_FIELDS), has_input, names, reading)


def _guess_input(
    records: list[Record], likely: list[str], free: list[str], names: FieldNames, reading: Reading
) -> None:
    if len(likely) == 1:
        names.guess(likely[0], "input")
        reading.guessed(f'"{likely[0]}" as the input')
        return
    texts = likely or [key for key in free if not is_expectation(key)]

    def claim(key: str) -> tuple[bool, int, bool, int]:
        values = [as_text(record[key]) for record in records if not is_empty(record.get(key))]
        asks = sum(value.endswith(("?", "？")) for value in values) * 2 > len(values)
        return not PERHAPS_EXPECTATION.search(plain_key(key)), len(values), asks, sum(map(len, values))

    if texts:
        best = max(texts, key=claim)
        if likely:
            cause = f"each of {', '.join(map(shown, likely))} could be the input."
        else:
            cause = f"no key is known as the input (found {', '.join(map(shown, list(records[0])[:8]))})."
        reading.ask(records[0], None, cause, ("input", best))
        names.guess(best, "input")


def _guess_answer(
    records: list[Record],
    free: list[str],
    expects: bool,
    has_input: bool,
    names: FieldNames,
    reading: Reading,
) -> None:
    free = [key for key in free if not names.field(key)]
    if answers := [key for key in free if plain_key(key) == "answers"]:
        names.guess(answers[0], "expected_any")
        return
    if expects:
        return
    stated = [key for key in free if is_expectation(key)]
    named = () if has_input else (*RECORDED_OR_EXPECTED, "labels")
    candidates = stated or [key for key in free if plain_key(key) in ("target", *named)]
    if len(candidates) != 1 or misspelling_of(plain_key(candidates[0]), names.names()):
        return
    [key] = candidates
    values = [value for record in records if not is_empty(value := record.get(key))]
    if not values or not all(is_text(value) and not isinstance(value, list) for value in values):
        return
    is_flag = any(str(value).lower() in ("true", "false") for value in values)
    if LONE_ANSWER.fullmatch(plain_key(key)) or plain_key(key) in RECORDED_OR_EXPECTED:
        names.guess(key, "expected_output")
    elif not is_flag and not NO_ANSWER.search(plain_key(key)) and likely_field(key, values) == "metadata":
        # Kept as metadata, it would leave the file with nothing to check.
        cause = f'"{key}" is the only expectation, and would not be checked. It may be the answer.'
        reading.ask(next(it for it in records if key in it), key, cause, ("expected_output", key))
