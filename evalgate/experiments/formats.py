"""Tells a file's format by its content. A new format is a reader and a line in FORMATS."""

from collections.abc import Callable
from typing import Any, NamedTuple

from evalgate.errors import BadInput
from evalgate.experiments import cases, tables
from evalgate.experiments.adk import evalset
from evalgate.experiments.keys import CASE_FIELDS, FieldNames, check_other_keys, plain_key
from evalgate.experiments.reading import NotCases, Reading
from evalgate.experiments.values import field, keys_besides
from evalgate.files.located import Record, shown
from evalgate.files.tables import Delimited, Workbook
from evalgate.model.case import Case
from evalgate.settings import REPEATABLE, Settings


class Format(NamedTuple):
    name: str
    matches: Callable[[Any, Reading], bool]
    read: Callable[[Any, Reading], list[Case]]


def _is_one_case(value: object, reading: Reading) -> bool:
    names = FieldNames(CASE_FIELDS, reading.columns)
    return isinstance(value, Record) and any(names.field(key) in ("input", "turns") for key in value)


def _is_experiment(value: Any, reading: Reading) -> bool:
    """The one line of a JSON Lines file may have `items` or `data` of its own."""
    return cases.is_experiment(value) and ("cases" in value or not _is_one_case(value, reading))


FORMATS = (
    Format("table", lambda value, _: isinstance(value, Delimited), tables.read_delimited),
    Format("workbook", lambda value, _: isinstance(value, Workbook), tables.read_workbook),
    Format("ADK evalset", lambda value, _: evalset.is_evalset(value), evalset.read_evalset),
    Format("old ADK evalset", lambda value, _: evalset.is_old_named_list(value), evalset.read_old_named_list),
    Format(
        "old ADK test",
        lambda value, it: evalset.is_old_turn_list(value, it.source),
        evalset.read_old_turn_list,
    ),
    Format("experiment", _is_experiment, cases.read_experiment),
    Format(
        "case list",
        lambda value, it: isinstance(value, list) or _is_one_case(value, it),
        cases.read_case_list,
    ),
)

RESULTS = {
    "an evalgate results file": {"format_version", "verdict"},
    "a Strands Evals report": {"overall_score", "test_passes"},
    "an ADK results file": {"eval_case_results"},
}
NEIGHBOURS = {
    "a list of evaluation criteria": {"criteria"},
    "an AgentCore evaluator's configuration": {"llm_as_ajudge"},
    "a JSON Schema": {"type", "properties"},
}
"""Files that are kept beside experiments, by the keys that mark them. Results have `cases` as well."""
SETTINGS_KEYS = {
    *Settings.model_fields,
    *(f"{name}s" for name in REPEATABLE),
    "providers",
    "evaluator_config",
}


def format_of(value: Any, reading: Reading) -> Format:
    if isinstance(value, Record):
        _refuse_known_strangers(value, reading)
    for candidate in FORMATS:
        if candidate.matches(value, reading):
            return candidate
    if not isinstance(value, Record) or not value or any(plain_key(key) == "cases" for key in value):
        raise BadInput(f'{reading.source}:1: holds no cases. Give a list of them, as [{{"input": "Hello"}}].')
    known = (*cases.FILE_KEYS, "eval_cases", "input")
    check_other_keys(value, keys_besides(value, (*known, *CASE_FIELDS)), known, "the file")
    has = ", ".join(map(shown, list(value)[:6]))
    raise BadInput(
        f"{value.place()}: holds no cases in a known format (it has {has}). "
        f'List them under "cases", or leave the file out by adding "!{reading.source}" to `experiments`.'
    )


def _refuse_known_strangers(document: Record, reading: Reading) -> None:
    keys = {plain_key(key) for key in document}
    for kind, marks in RESULTS.items():
        if marks <= keys:
            raise NotCases(reading.source, kind)
    if not cases.is_experiment(document) and "eval_cases" not in keys and not _is_one_case(document, reading):
        for kind, marks in NEIGHBOURS.items():
            if marks <= keys:
                raise NotCases(reading.source, kind)
        if keys - {"evaluator", "evaluators"} and keys <= SETTINGS_KEYS:
            raise NotCases(reading.source, "a settings file")
    if other := _look_alike(document, keys):
        raise BadInput(
            f"{document.place()}: is {other}, which evalgate does not read. "
            'Write its cases as a list with "input" and "expected_output".'
        )


def _look_alike(document: Record, keys: set[str]) -> str | None:
    """Formats that share their outer keys with one that we read, and differ within."""
    if "data" in keys and keys & {"data_mapping", "openai_graders", "evaluator_parameters"}:
        return "a Microsoft Foundry dataset"
    first = _first(document, "eval_cases")
    if field(first, "prompt").key and not field(first, "conversation", "conversation_scenario").key:
        return 'a Vertex AI evaluation dataset (its cases have a "prompt", unlike an ADK evalset\'s)'
    said = field(_first(first, "conversation"), "user_content").raw
    if isinstance(said, dict) and "content" in said and "parts" not in said:
        return 'a trpc-agent-go evalset (its messages have "content" where ADK\'s have "parts")'
    return None


def _first(record: Record, key: str) -> Record:
    listed = field(record, key).raw
    return listed[0] if isinstance(listed, list) and listed and isinstance(listed[0], Record) else Record()
