"""Evaluator entries, as Strands experiments, cases and evalgate.yml write them."""

from typing import Any

from evalgate.errors import BadInput, did_you_mean
from evalgate.experiments.values import Value
from evalgate.files.json_text import parse_embedded
from evalgate.files.located import Record, shown
from evalgate.files.problems import Problems
from evalgate.model.case import EvaluatorSpec

TYPE_KEYS = ("evaluator_type", "type")
PLACEHOLDER = "Evaluator"
"""What the SDK saves for an experiment that has no evaluators."""


def read_evaluator_spec(value: object, place: str) -> EvaluatorSpec | None:
    """A name, or an object with `type` and options. None when it is disabled."""
    if isinstance(value, EvaluatorSpec):
        return value
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = parse_embedded(value, place)
    if isinstance(value, str) and value.strip():
        return EvaluatorSpec(type=value.strip(), place=place)
    if not isinstance(value, dict):
        raise BadInput(f'{place}: an evaluator is {shown(value)}. Give its name, or an object with "type".')
    name, options = _split_type(value, place)
    enabled, nested = options.pop("enabled", True), options.pop("config", None) or {}
    if not isinstance(enabled, bool):
        raise BadInput(f'{place}: "enabled" of {name} is {shown(enabled)}. Write true or false.')
    if not isinstance(nested, dict):
        raise BadInput(f'{place}: "config" of {name} is {shown(nested)}. Give an object of options.')
    if twice := sorted(options.keys() & nested.keys()):
        raise BadInput(f'{place}: {name} has "{twice[0]}" both beside and under "config". Remove one.')
    if isinstance(value, Record) and (key := next((key for key in TYPE_KEYS if key in value), None)):
        place = value.place(key)
    return EvaluatorSpec(type=name, options=options | _options(nested), place=place) if enabled else None


def read_evaluators(value: Value) -> list[EvaluatorSpec]:
    if value.key is None:
        return []
    problems, specs = Problems(), []
    for entry, place in value.entries():
        with problems:
            specs.append(read_evaluator_spec(entry, place))
    problems.raise_any()
    return [spec for spec in specs if spec and spec.type != PLACEHOLDER]


def read_evaluator_options(value: Value) -> dict[str, dict[str, Any]]:
    """A case's `evaluator_config`."""
    by_evaluator = value.object() or Record()
    if not all(isinstance(options, dict) for options in by_evaluator.values()):
        raise value.wrong("options by evaluator, as {SubAgentEvaluator: {sequence_match_type: exact}}")
    return {name: _options(options) for name, options in by_evaluator.items()}


def _split_type(entry: dict[str, Any], place: str) -> tuple[str, dict[str, Any]]:
    options = _options(entry)
    for key in TYPE_KEYS:
        if key in options:
            name = options.pop(key)
            if not isinstance(name, str) or not name.strip():
                raise BadInput(f'{place}: "{key}" is {shown(name)}. Give the name of an evaluator.')
            return name.strip(), options
    if len(entry) == 1:
        [(name, nested)] = entry.items()
        if isinstance(nested, dict | None):
            return name, _options(nested or {})
    for key in entry:
        if meant := did_you_mean(key, TYPE_KEYS):
            raise BadInput(f'{place}: an evaluator has an unknown key "{key}".{meant}')
    raise BadInput(f'{place}: an evaluator has no "evaluator_type". Add it, with the name of its class.')


def _options(entry: dict[str, Any]) -> dict[str, Any]:
    options = dict(entry)
    if isinstance(entry, Record) and "value" in entry:
        options["value"] = entry.typed("value")
    return options
