"""The `expected_…` fields of a case or a turn."""

import re
from collections.abc import Callable, Mapping
from typing import Any

from evalgate.errors import BadInput, did_you_mean
from evalgate.experiments.values import Value, field, keys_besides
from evalgate.files.json_text import parse_embedded
from evalgate.files.located import Record
from evalgate.model.case import Expected, ExpectedCall
from evalgate.model.transcript import Interaction

NAME_KEYS = ("name", "tool_name", "tool")
ARGUMENT_KEYS = ("arguments", "args", "tool_input", "input", "input_data", "parameters", "input_parameters")
RECORDED_CALL_KEYS = ("id", "type", "tool_use_id", "mock_tool_output", "partial_args", "will_continue")
INTERACTION_KEYS = ("node_name", "dependencies", "messages")
NAME_SEPARATOR = re.compile(r"[,;|\n→]|->")


def read_expected(record: Record, keys: Mapping[str, str]) -> Expected:
    """`keys` says which key of the record holds each field."""
    found = {}
    for name, key in keys.items():
        if name in READERS:
            attribute, read = READERS[name]
            found[attribute] = read(Value(record, key))
    return Expected(**found)


def read_call(call: Record) -> ExpectedCall:
    call = field(call, "function", "tool_use").object() or call
    _refuse_others(call, NAME_KEYS + ARGUMENT_KEYS + RECORDED_CALL_KEYS, "a tool call", "name and arguments")
    if not (name := field(call, *NAME_KEYS).text()):
        raise BadInput(f'{call.place()}: a tool call has no name. Add "name".')
    return ExpectedCall(name=name, arguments=field(call, *ARGUMENT_KEYS).object())


def _trajectory(value: Value) -> list[ExpectedCall]:
    if isinstance(value.raw, str) and value.raw.lstrip().startswith("{"):
        return [read_call(parse_embedded(value.raw, value.place))]
    items = value.items()
    if not any(isinstance(item, Record) for item in items):
        return [ExpectedCall(name=name) for name in _names(value)]
    if not all(isinstance(item, Record | str) for item in items):
        raise value.wrong("a list of tool names, or of objects with name and arguments")
    return [ExpectedCall(name=item) if isinstance(item, str) else read_call(item) for item in items]


def _names(value: Value) -> list[str]:
    """A list of tool or agent names, which may also be typed as `a, b`, or as `none`."""
    names = value.texts()
    if names != [value.raw]:
        return names
    if value.raw.strip().lower() == "none":
        return []
    return [name for part in NAME_SEPARATOR.split(value.raw) if (name := part.strip(" []'\""))]


def _interactions(value: Value) -> list[Interaction]:
    interactions = []
    for entry in value.records():
        _refuse_others(entry, INTERACTION_KEYS, "an interaction", "node_name, dependencies and messages")
        messages = field(entry, "messages")
        interactions.append(
            Interaction(
                node_name=field(entry, "node_name").text() or None,
                dependencies=_names(field(entry, "dependencies")),
                messages=messages.texts() if messages.raw else [],
            )
        )
    return interactions


def _environment_state(value: Value) -> dict[str, Any] | None:
    if isinstance(value.raw, dict) or str(value.raw).lstrip().startswith("{"):
        return value.object()
    states = value.records()
    if any(state.keys() != {"name", "state"} for state in states):
        raise value.wrong("a list of objects with name and state, or one object of states by name")
    return {field(state, "name").text(): state["state"] for state in states}


def _patterns(value: Value) -> list[str]:
    # `["']yes` is a character class, not a list.
    is_one = isinstance(value.raw, str) and not re.fullmatch(r'\[\s*".*"\s*\]', value.raw, re.DOTALL)
    return [value.raw] if is_one else value.texts()


def _refuse_others(record: Record, known: tuple[str, ...], subject: str, usual: str) -> None:
    for key in keys_besides(record, known):
        if record[key] is not None:
            fix = did_you_mean(key, known) or f" Use {usual}."
            raise BadInput(f'{record.place(key)}: {subject} has an unknown key "{key}".{fix}')


READERS: dict[str, tuple[str, Callable[[Value], Any]]] = {
    "expected_output": ("output", lambda value: value.typed),
    "expected_assertion": ("assertions", lambda value: value.texts() if value.raw else []),
    "expected_trajectory": ("trajectory", _trajectory),
    "forbidden_tools": ("forbidden_tools", _names),
    "expected_agents": ("agents", _names),
    "expected_interactions": ("interactions", _interactions),
    "expected_environment_state": ("environment_state", _environment_state),
    "expected_contains": ("contains", Value.texts),
    "expected_not_contains": ("not_contains", Value.texts),
    "expected_regex": ("patterns", _patterns),
    "expected_schema": ("json_schema", Value.object),
}
