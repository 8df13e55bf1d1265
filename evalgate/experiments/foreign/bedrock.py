"""Bedrock's evaluation datasets for RAG. Those for models are plain lists."""

from typing import Any

from evalgate.experiments.cases import CaseReader
from evalgate.experiments.messages import text_of
from evalgate.experiments.reading import Reading
from evalgate.experiments.values import Value, field
from evalgate.files.located import Rearranged, Record, entries
from evalgate.model.case import Case


def matches(value: object, reading: Reading) -> bool:
    first = value[0] if isinstance(value, list) and value else value
    turns = first.get("conversationTurns") if isinstance(first, Record) else None
    return isinstance(turns, list) and all(isinstance(it, Record) and "prompt" in it for it in turns)


def read(document: Any, reading: Reading) -> list[Case]:
    records = []
    for entry, place in entries(document if isinstance(document, list) else [document], reading.source):
        with reading.problems:
            records.append((_conversation(entry) if isinstance(entry, Record) else entry, place))
    return CaseReader(reading).read_all(records)


def _conversation(record: Record) -> Record:
    listed, turns = field(record, "conversation_turns"), []
    for turn in listed.records():
        prompt, references = field(turn, "prompt"), field(turn, "reference_responses")
        plain = Rearranged.of(turn, without=[prompt.key or "", references.key or ""])
        plain["input"] = _text(prompt.raw, prompt)
        if answers := [_text(each, references) for each in references.items()]:
            plain.update({"expected_any": answers} if answers[1:] else {"expected_output": answers[0]})
        turns.append(plain)
    case = Rearranged.of(record, without=[listed.key or ""])
    case.update(turns[0] if len(turns) == 1 else {"turns": turns})
    return case


def _text(content: Any, value: Value) -> str:
    if not (text := text_of(content)):
        raise value.wrong('text, as {"content": [{"text": "…"}]}')
    return text
