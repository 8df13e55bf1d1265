"""Lists of cases: Strands experiments, AgentCore datasets, and plain lists under any common field names."""

from typing import Any

from evalgate.errors import BadInput
from evalgate.experiments.evaluator_entries import read_evaluator_options, read_evaluators
from evalgate.experiments.expectations import read_expected
from evalgate.experiments.keys import (
    CASE_FIELDS,
    PERHAPS_EXPECTATION,
    TURN_FIELDS,
    FieldNames,
    check_other_keys,
    plain_key,
)
from evalgate.experiments.reading import Reading
from evalgate.experiments.values import Value, field, keys_besides
from evalgate.files.located import Record, entries, shown
from evalgate.files.problems import Problems
from evalgate.model.case import Case, EvaluatorSpec, Expected, SimulatedUser, Turn

LIST_KEYS = ("cases", "scenarios", "test_cases", "tests", "examples", "questions", "data", "items", "rows")
FILE_KEYS = (*LIST_KEYS, "evaluators", "evaluator", "metadata", "schema", "name", "description", "version")
PROFILE_KEYS = ("goal", "actor_goal", "context", "traits")
NOTHING = Expected()
"""Shared by the turns of all one-turn cases, which saves a kilobyte on each."""


def is_experiment(value: object) -> bool:
    return isinstance(value, Record) and isinstance(field(value, *LIST_KEYS).raw, list)


def read_experiment(document: Record, reading: Reading) -> list[Case]:
    problems, listed = Problems(), field(document, *LIST_KEYS)
    reader = CaseReader(reading)
    with problems:
        check_other_keys(document, keys_besides(document, FILE_KEYS), FILE_KEYS, "the file")
    for key in document:
        is_second_list = plain_key(key) in LIST_KEYS and key != listed.key
        if is_second_list or (plain_key(key) not in FILE_KEYS and not key.startswith(("x-", "_", "."))):
            reading.note(document, key, f'"{key}" is not read.')
    with problems:
        reader.evaluators = read_evaluators(field(document, "evaluators", "evaluator"))
        reader.metadata = _metadata(field(document, "metadata"))
    with problems:
        cases = reading.each(listed.entries(), reader.read)
    problems.raise_any()
    return cases


def read_case_list(document: list[Any] | Record, reading: Reading) -> list[Case]:
    listed = document if isinstance(document, list) else [document]
    return reading.each(entries(listed, reading.source), CaseReader(reading).read)


class CaseReader:
    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self.names = FieldNames(CASE_FIELDS, reading.columns)
        self.turn_names = FieldNames(TURN_FIELDS, reading.columns)
        self.evaluators: list[EvaluatorSpec] = []
        self.metadata: dict[str, Any] = {}

    def read(self, record: Record) -> Case:
        keys, others = self.names.sort(record)

        def value(name: str) -> Value:
            return Value(record, keys.get(name))

        name = value("name").text().strip()
        subject = f"case {shown(name)}" if name else "a case"
        self._check_others(record, self.names, keys, others, subject)
        own = {key: record.typed(key) for key in others if record[key] is not None}
        return Case(
            suite=self.reading.source,
            name=name,
            line=record.line or None,
            turns=self._turns(value("input"), value("turns"), subject),
            expected=read_expected(record, keys),
            simulated_user=_simulated_user(value("actor_profile"), value("max_turns"), value("turns")),
            state=value("state").object() or None,
            metadata=self.metadata | own | _metadata(value("metadata")),
            evaluators=self.evaluators + read_evaluators(value("evaluators")),
            evaluator_options=read_evaluator_options(value("evaluator_config")),
        )

    def check_header(self, columns: Record) -> None:
        """A table's mistaken column is one mistake, not one in every row."""
        keys, others = self.names.sort(columns)
        self._check_others(columns, self.names, keys, others, "the header")

    def _turns(self, opening: Value, turns: Value, subject: str) -> list[Turn]:
        listed = turns.items()
        if opening.key and listed:
            raise BadInput(
                f'{turns.place}: {subject} has both "{opening.key}" and "{turns.key}". '
                "Make the input the first turn."
            )
        if not opening.key and not listed:
            raise _no_input(opening.record, subject)
        if opening.key:
            return [Turn(input=opening.typed, expected=NOTHING)]
        return [self._turn(turn, turns, f"turn {at} of {subject}") for at, turn in enumerate(listed, 1)]

    def _turn(self, turn: Any, turns: Value, subject: str) -> Turn:
        if turn is None:
            raise turns.wrong("a list of turns, none of them empty")
        if not isinstance(turn, Record):
            return Turn(input=turn)
        keys, others = self.turn_names.sort(turn)
        self._check_others(turn, self.turn_names, keys, others, subject)
        for key in others:
            if self.names.field(key) in ("evaluators", "evaluator_config", "state"):
                raise BadInput(f'{turn.place(key)}: {subject} has "{key}". Move it up to the case.')
            self.reading.note(turn, key, f'"{key}" of a turn is not read.')
        if "input" not in keys:
            raise _no_input(turn, subject)
        return Turn(input=turn.typed(keys["input"]), expected=read_expected(turn, keys))

    def _check_others(
        self, record: Record, names: FieldNames, keys: dict[str, str], others: list[str], subject: str
    ) -> None:
        unknown = []
        for key in others:
            if (lost := names.field(key)) and lost != "name":
                self.reading.note(record, key, f'"{keys[lost]}" is the {lost}; "{key}" is kept as metadata.')
            elif not lost and plain_key(key) not in names.kept_as_metadata:
                unknown.append(key)
        if unknown:
            check_other_keys(record, unknown, names.names(without=keys.keys() & {"name", "input"}), subject)
        for key in unknown:
            if PERHAPS_EXPECTATION.search(plain_key(key)):
                remark = (
                    f'"{key}" is kept as metadata, and not checked. `columns` can make it an expectation.'
                )
                self.reading.note(record, key, remark)


def _no_input(record: Record, subject: str) -> BadInput:
    has = ", ".join(shown(key) for key in list(record)[:8] if record[key] is not None) or "no values"
    return BadInput(
        f'{record.place()}: {subject} has no input (it has {has}). Add "input", '
        "or name your key with `columns: {input: KEY}`."
    )


def _metadata(value: Value) -> dict[str, Any]:
    metadata = value.object()
    return {key: metadata.typed(key) for key in metadata} if metadata else {}


def _simulated_user(actor: Value, max_turns: Value, turns: Value) -> SimulatedUser | None:
    profile = actor.object()
    if profile is None:
        return None
    if turns.raw:
        raise BadInput(f'{actor.place}: a simulated user writes the turns. Replace "turns" with one "input".')
    check_other_keys(profile, keys_besides(profile, PROFILE_KEYS), PROFILE_KEYS, "the actor profile")
    if not (goal := field(profile, "goal", "actor_goal").text()):
        raise BadInput(f'{actor.place}: the actor profile has no "goal". Say what the user wants.')
    return SimulatedUser(
        goal=goal,
        context=field(profile, "context").text(),
        traits=field(profile, "traits").object() or {},
        max_turns=max_turns.count(default=10),
    )
