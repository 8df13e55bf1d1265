"""Inputs and expectations that sit within an object, as in LangSmith's and Langfuse's exports.

An object is also a proper input, and a proper answer. So it is opened only where the file shows that it is
a wrapper, or where `columns` gives a path into it.
"""

import contextlib
from collections.abc import Collection
from typing import Any

from evalgate.errors import BadInput
from evalgate.experiments.keys import FieldNames, by_name, likely_inputs
from evalgate.experiments.messages import messages_in
from evalgate.experiments.names import CONVERSATION_KEYS, EVERYDAY_NAMES, NESTED_NAMES, TURN_FIELDS
from evalgate.experiments.reading import Reading
from evalgate.experiments.spelling import plain_key
from evalgate.experiments.unread import refuse_slip
from evalgate.experiments.values import Value, is_empty
from evalgate.files.located import Rearranged, Record

ANSWER_KEYS = (
    "expected_output",
    "expected",
    "ground_truth",
    "reference",
    "expected_result",
    "expected_response",
)
OUTPUT_KEYS = ("outputs", "reference_outputs", "expected_outputs")
CHECK_KEYS = ("expect", "expects", "expectation", "expectations", "assert", "assertions", "checks")
LANGFUSE_KEYS = {"dataset_id", "dataset_name", "source_trace_id", "source_observation_id"}
KNOWN = {
    name: field
    for name, field in (by_name(EVERYDAY_NAMES) | by_name(TURN_FIELDS)).items()
    if field not in ("input", "history")
}
INNER = KNOWN | by_name(NESTED_NAMES) | {name.removeprefix("expected_"): name for name in TURN_FIELDS}
del INNER["input"]
MARKS = {
    *(name for name in KNOWN if "_" in name),
    *("contains", "trajectory", "response_facts", "tools_called", "answer_contains", "response_contains"),
}
"""Names that no field of an agent's own answer is likely to have."""
TOOL_MARKS = {"tool", "tools", "tool_calls", "tool_name"}


def unwrap(entries: list[Any], names: FieldNames, reading: Reading) -> list[Any]:
    """The entries with what their wrappers hold moved up, under keys such as `outputs.answer`."""
    records = [entry for entry in entries if isinstance(entry, Record)]
    keys = {key: plain_key(key) for key in set().union(*records)}
    paths = [path.strip() for entry in reading.columns.values() for path in entry.split(",") if "." in path]
    free = [key for key in sorted(keys) if not names.is_chosen(key) and not names.is_kept(key)]
    is_export = bool(LANGFUSE_KEYS.intersection(keys.values()))
    is_sdks = is_from_the_sdk(keys, reading) and not is_export
    wrappers = [key for key in free if not is_sdks and _is_wrapper(key, records, is_export, keys)]
    is_wrapped = bool(wrappers) or is_export
    inputs = [key for key in free if keys[key] in ("input", "inputs") and is_wrapped]
    if not wrappers and not inputs and not paths:
        return entries

    def opened(record: Record) -> Record:
        plain = Rearranged.of(record)
        for path in paths:
            _follow(path, record, plain)
        for key in inputs:
            _open_input(Value(record, key if key in record else None), plain, names, reading)
        for key in wrappers:
            if isinstance(record.get(key), Record):
                _open_expectations(record, key, plain, names, reading)
        return plain

    return [opened(entry) if isinstance(entry, Record) else entry for entry in entries]


def is_from_the_sdk(keys: Collection[str], reading: Reading) -> bool:
    """What Strands Evals saved or built is for a task, which takes it as it is."""
    return ("session_id" in keys and "input" in keys) or reading.source.endswith(".py")


def _is_wrapper(key: str, records: list[Record], is_export: bool, keys: dict[str, str]) -> bool:
    name = plain_key(key)
    if name not in (*ANSWER_KEYS, *OUTPUT_KEYS, *CHECK_KEYS):
        return False
    objects = [value for record in records if isinstance(value := record.get(key), Record)]
    inner = {plain_key(each) for value in objects for each in value}
    if name in OUTPUT_KEYS:
        return bool(objects) and not any(each in ANSWER_KEYS for each in keys.values())
    if name in CHECK_KEYS:
        return bool(inner & INNER.keys())
    if is_export and len(inner) == 1 and inner <= INNER.keys():
        return True
    return bool(inner & MARKS or (name != "expected_output" and inner & TOOL_MARKS))


def _open_expectations(
    outer: Record, key: str, plain: Rearranged, names: FieldNames, reading: Reading
) -> None:
    inner, is_output = outer[key], plain_key(key) in OUTPUT_KEYS
    del plain[key]
    plain.unwrapped.append(key)
    fields = {name: INNER.get(plain_key(name)) for name in inner}
    if is_output and len(inner) == 1 and not any(fields.values()):
        [name] = inner
        said = messages_in(Value(inner, name))
        if said and said[-1].role == "assistant":
            inner = Rearranged.of(inner)
            inner[name] = said[-1].text
        if said or isinstance(inner[name], str):
            fields[name] = "expected_output"
    if is_output and inner and not any(fields.values()):
        names.guess(key, "expected_output")
        plain.put(key, outer, key)
        return
    for name, field in fields.items():
        path = f"{key}.{name}"
        plain.put(path, inner, name)
        if field:
            names.guess(path, field)
        elif not names.is_kept(path) and not names.is_chosen(path):
            refuse_slip(inner, name, tuple(MARKS), f'"{key}"', reading)


def _open_input(value: Value, plain: Rearranged, names: FieldNames, reading: Reading) -> None:
    inner = None
    with contextlib.suppress(BadInput):
        inner = value.object()
    if not inner or value.key is None or any(names.is_chosen(f"{value.key}.{name}") for name in inner):
        return
    history = [name for name in inner if names.field(name) == "history"]
    rest = [name for name in inner if name not in history and not is_empty(inner[name])]
    if len(rest) != 1:
        return
    [name] = rest
    if not (likely_inputs(rest) or plain_key(name) in CONVERSATION_KEYS):
        return
    reading.guessed(f'"{value.key}.{name}" as the input')
    plain.put(value.key, inner, name)
    for each in history:
        plain.put(each, inner, each)


def _follow(path: str, record: Record, plain: Rearranged) -> None:
    value = Value(record, None)
    for step in path.split("."):
        try:
            outer = value.object() if value.key else record
        except BadInput:
            return
        if not outer or not (key := next((it for it in outer if plain_key(it) == plain_key(step)), None)):
            return
        value = Value(outer, key)
    plain.put(path, value.record, value.key or "")
