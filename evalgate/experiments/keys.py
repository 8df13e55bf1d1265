"""The names that people give to the fields of a case, and what to make of any other key."""

import difflib
import functools
import re
from collections.abc import Collection, Iterable, Mapping

from evalgate.errors import BadInput, did_you_mean
from evalgate.files.located import Record
from evalgate.files.problems import Problems

TURN_FIELDS = {
    "input": "question query prompt user_input user_query user_message user_prompt inputs utterance",
    "expected_output": "expected expected_answer expected_response expected_result ground_truth truth "
    "groundtruth ground_truth_answer reference reference_answer reference_output ideal ideal_answer "
    "gold_answer golden_answer correct_answer answer",
    "expected_assertion": "expected_assertions assertions assertion",
    "expected_trajectory": "expected_tools expected_tool expected_tool_calls expected_tool_use "
    "reference_tool_calls reference_trajectory",
    "forbidden_tools": "",
    "expected_agents": "",
    "expected_interactions": "",
    "expected_environment_state": "",
    "expected_contains": "",
    "expected_not_contains": "",
    "expected_regex": "",
    "expected_schema": "",
}
CASE_FIELDS = {
    "name": "case_name test_name scenario_id example_id eval_id case_id test_id test_case_id id",
    **TURN_FIELDS,
    "turns": "",
    "actor_profile": "",
    "max_turns": "",
    "state": "initial_state",
    "metadata": "",
    "evaluators": "evaluator",
    "evaluator_config": "",
    "session_id": "",
}
"""Each field, and its other names."""

EXPECTATION = re.compile(
    r"^(expect|assert|must_|should_|forbid|ground_truth|gold(en)?(_|$)|ideal_|correct_)|_expected$"
    r"|^(rubrics?|criteria|(not_)?contains|regex|required_tools)$"
)
PERHAPS_EXPECTATION = re.compile(r"^reference|^(outputs?|response|answers|target|label|completion)$")
ORDINARY_WORDS = {"stage", "start", "stats", "status", "turn", "trust", "idea", "evaluation", "session"}


@functools.lru_cache(maxsize=4096)
def plain_key(key: str) -> str:
    """`Expected Output`, `expectedOutput` and `expected-output` are all `expected_output`."""
    return re.sub(r"[\W_]+", "_", re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", key)).strip("_").lower()


@functools.lru_cache(maxsize=4096)
def misspelling_of(key: str, known: tuple[str, ...]) -> str | None:
    """The known key that is a slip of the finger away, if any. Stricter than a suggestion."""
    if key in ORDINARY_WORDS or key.endswith("_id"):
        return None
    similar = [
        name for name in known if name[0] == key[:1] and abs(len(name) - len(key)) <= 1 + len(name) // 9
    ]
    swapped = [name for name in similar if sorted(name) == sorted(key)]
    return next(iter(swapped or difflib.get_close_matches(key, similar, n=1, cutoff=0.8)), None)


def check_other_keys(record: Record, keys: Iterable[str], known: Collection[str], subject: str) -> None:
    """Refuses keys that would leave something unchecked without a word."""
    problems = Problems()
    for key in keys:
        plain = plain_key(key)
        if meant := misspelling_of(plain, tuple(known)):
            problems.add(
                f'{record.place(key)}: {subject} has an unknown key "{key}". Did you mean "{meant}"?'
            )
        elif EXPECTATION.search(plain) and record[key] not in (None, "", [], {}):
            problems.add(
                f'{record.place(key)}: {subject} has "{key}", an expectation that would not be checked.'
                f"{_nearest_expectation(plain, known)} "
                "Rename it, move it under metadata, or map it with `columns`."
            )
    problems.raise_any()


def _nearest_expectation(key: str, known: Collection[str]) -> str:
    """Their shared `expected_` would make any two of them look alike."""
    endings = {name.removeprefix("expected_"): name for name in known if name.startswith("expected_")}
    near = difflib.get_close_matches(key.partition("_")[2] or key, endings, n=1, cutoff=0.7)
    return f' Did you mean "{endings[near[0]]}"?' if near else ""


class FieldNames:
    """Says which key of a record holds which field."""

    def __init__(self, fields: Mapping[str, str], columns: Mapping[str, str]) -> None:
        self._field_of = {
            name: field for field, others in fields.items() for name in (field, *others.split())
        }
        self._rank = {name: rank for rank, name in enumerate(self._field_of)}
        self._chosen = {plain_key(key): field for field, key in columns.items() if field in fields}
        self._chosen.pop(plain_key(columns.get("metadata", "")), None)
        self.kept_as_metadata = {plain_key(key) for key in columns.get("metadata", "").split(",")} - {""}
        self._field_of |= self._chosen
        for key in self.kept_as_metadata - {"metadata"}:
            self._field_of.pop(key, None)

    def field(self, key: str) -> str | None:
        return self._field_of.get(plain_key(key))

    def names(self, *, without: Collection[str] = ()) -> list[str]:
        return [name for name, field in self._field_of.items() if field not in without]

    def sort(self, record: Record) -> tuple[dict[str, str], list[str]]:
        """The key of each field that has a value, and the keys that are no field's."""
        keys: dict[str, str] = {}
        others = []
        for key, value in record.items():
            field = self.field(key)
            if field is None:
                others.append(key)
            elif value is not None:
                if field in keys:
                    key, loser = self._prefer(record, field, keys[field], key)
                    others.append(loser)
                keys[field] = key
        return keys, others

    def _prefer(self, record: Record, field: str, *keys: str) -> tuple[str, str]:
        def standing(key: str) -> int:
            plain = plain_key(key)
            if plain in self._chosen or plain == field:
                return -2 if plain in self._chosen else -1
            # Beside a ground truth, `answer` is what some model once said.
            return self._rank[plain] if field == "name" or plain == "answer" else 0

        first, second = sorted(keys, key=standing)
        both_expect = plain_key(second).startswith(("expected", "assert")) and standing(first) > -2
        if (standing(first) == standing(second) or both_expect) and record[first] != record[second]:
            raise BadInput(
                f'{record.place(second)}: both "{first}" and "{second}" could be the {field}. '
                f"Remove one, or choose with `columns: {{{field}: {first}}}`."
            )
        return first, second


def checked_columns(columns: Mapping[str, str]) -> dict[str, str]:
    """The `columns` setting, keyed by field."""
    names, checked = FieldNames(CASE_FIELDS, {}), {}
    for name, key in columns.items():
        if (field := names.field(name)) is None:
            raise BadInput(
                f'columns: "{name}" is not a field of a case.{did_you_mean(name, CASE_FIELDS)} '
                "Write our name first, as `input=Prompt text`."
            )
        checked[field] = key
    return checked
