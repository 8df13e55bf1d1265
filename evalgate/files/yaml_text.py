"""YAML as JSON values, with lines.

libyaml finds the structure. Scalars are typed here, because its YAML 1.1 rules would turn `no` into false,
`007` into 7 and `12:30` into 750.
"""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from evalgate.errors import BadInput
from evalgate.files.limits import DEEPEST, MOST_ALIASED_VALUES, MOST_BYTES, too_deep, too_large
from evalgate.files.located import Items, Record
from evalgate.model.base import as_text

WORDS = {
    **dict.fromkeys(("", "~", "null", "Null", "NULL")),
    **dict.fromkeys(("true", "True", "TRUE"), True),
    **dict.fromkeys(("false", "False", "FALSE"), False),
}
INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,99})")
DECIMAL = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]+)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
STANDARD_TAG = "tag:yaml.org,2002:"
KNOWN_TAGS = {STANDARD_TAG + name for name in ("str", "int", "float", "bool", "null", "map", "seq")}
LOOKS_CUT = re.compile(r" #[^\s#]\S*")


class _Node(NamedTuple):
    value: Any
    spelling: str | None = None
    # These three count aliases as written out.
    values: int = 1
    characters: int = 0
    height: int = 0


def parse_yaml(text: str, source: str, notes: list[str]) -> Any:
    """One document's value, or a list of several. None for an empty text."""
    try:
        return _Parser(text, source, notes).documents()
    except yaml.MarkedYAMLError as error:
        raise _not_yaml(error, text, source) from None
    except yaml.reader.ReaderError as error:
        line = text.encode().count(b"\n", 0, error.position) + 1
        raise BadInput(f"{source}:{line}: not valid YAML ({error.reason}). Remove the character.") from None


class _Parser:
    def __init__(self, text: str, source: str, notes: list[str]) -> None:
        self.text, self.source, self.notes = text, source, notes
        self.events: Iterator[Any] = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        self.anchors: dict[str, _Node] = {}
        self.aliased_values = self.aliased_characters = 0

    def documents(self) -> Any:
        starts = (event for event in self.events if isinstance(event, yaml.DocumentStartEvent))
        values = [self._node(next(self.events), 0).value for _ in starts]
        values = [value for value in values if value is not None]
        return values if len(values) > 1 else next(iter(values), None)

    def _node(self, event: Any, depth: int) -> _Node:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag and event.tag not in KNOWN_TAGS:
            tag = event.tag.replace(STANDARD_TAG, "!!")
            raise BadInput(f"{self._place(event)}: the tag {tag} is not read. Remove it, or quote the value.")
        node = self._scalar(event) if isinstance(event, yaml.ScalarEvent) else self._collection(event, depth)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def _scalar(self, event: Any) -> _Node:
        text = event.value
        if event.style or event.tag == STANDARD_TAG + "str":
            return _Node(text, characters=len(text))
        value = _plain_value(text)
        if isinstance(value, str) and (cut := LOOKS_CUT.match(self.text, event.end_mark.index)):
            self.notes.append(
                f'{self._place(event)}: YAML reads "{cut[0][1:40]}" and the rest of the line as a comment. '
                "Put the value in quotes if it belongs to the text."
            )
        changed = value is not None and as_text(value) != text
        return _Node(value, text if changed else None, characters=len(text))

    def _collection(self, start: Any, depth: int) -> _Node:
        if depth >= DEEPEST:
            raise too_deep(self._place(start))
        children = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            children.append((self._node(event, depth + 1), _line(event)))
        value = self._record(children) if isinstance(start, yaml.MappingStartEvent) else _items(children)
        value.source, value.line = self.source, _line(start)
        return _Node(
            value,
            values=1 + sum(node.values for node, _ in children),
            characters=sum(node.characters for node, _ in children),
            height=1 + max((node.height for node, _ in children), default=0),
        )

    def _record(self, children: list[tuple[_Node, int]]) -> Record:
        record, lines, spellings = Record(), {}, {}
        for (name, line), (node, _) in zip(children[::2], children[1::2], strict=True):
            if name.height:
                raise BadInput(f"{self.source}:{line}: a key must be text. Quote values that begin with {{.")
            key = name.spelling or as_text(name.value)
            if key in record:
                raise BadInput(f'{self.source}:{line}: the key "{key}" is given twice. Remove one.')
            record[key], lines[key] = node.value, line
            if node.spelling:
                spellings[key] = node.spelling
        merged = record.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, Record):
                raise BadInput(f"{self.source}:{lines['<<']}: << merges objects only. Give it one, as *name.")
            for key in [key for key in other if key not in record]:
                record[key], lines[key] = other[key], other.line_of(key)
                if key in other.spellings:
                    spellings[key] = other.spellings[key]
        record.lines, record.spellings = lines, spellings
        return record

    def _alias(self, event: Any, depth: int) -> _Node:
        place = self._place(event)
        if (node := self.anchors.get(event.anchor)) is None:
            raise BadInput(
                f"{place}: the alias *{event.anchor} has no finished anchor before it. "
                "Define it first, or quote a value that begins with *."
            )
        self.aliased_values += node.values
        self.aliased_characters += node.characters
        if self.aliased_values > MOST_ALIASED_VALUES:
            raise BadInput(
                f"{place}: aliases expand to more than the limit of {MOST_ALIASED_VALUES:,} values. "
                "Use fewer aliases within aliases, or split the file."
            )
        if self.aliased_characters > MOST_BYTES:
            raise too_large(place, " with its aliases written out")
        if depth + node.height > DEEPEST:
            raise too_deep(place)
        return node

    def _place(self, event: Any) -> str:
        return f"{self.source}:{_line(event)}"


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _items(children: list[tuple[_Node, int]]) -> Items:
    items = Items(node.value for node, _ in children)
    items.lines = {at: line for at, (_, line) in enumerate(children)}
    items.spellings = {at: node.spelling for at, (node, _) in enumerate(children) if node.spelling}
    return items


def _plain_value(text: str) -> Any:
    if text in WORDS:
        return WORDS[text]
    if INTEGER.fullmatch(text):
        return int(text)
    return float(text) if DECIMAL.fullmatch(text) and math.isfinite(float(text)) else text


def _not_yaml(error: yaml.MarkedYAMLError, text: str, source: str) -> BadInput:
    # An unclosed quote is noticed far from where it was opened.
    unclosed = "quoted scalar" in (error.context or "") or "simple key" in (error.context or "")
    mark = error.context_mark if unclosed else error.problem_mark
    line = mark.line if mark else 0
    if "nesting depth" in (error.problem or ""):
        return too_deep(f"{source}:{line + 1}")
    fix = 'Check the indentation, and quote values that hold ": " or begin with a symbol.'
    if re.match(r" *\t", "".join(text.split("\n")[line : line + 1])):
        fix = "Indent with spaces, not tabs."
    elif "\xa0" in "".join(text.split("\n")[max(line - 1, 0) : line + 1]):
        fix = "Replace the no-break spaces around here with ordinary ones."
    elif "escape" in (error.problem or "") or "hexdecimal" in (error.problem or ""):
        fix = "Use single quotes around text with backslashes."
    return BadInput(f"{source}:{line + 1}: not valid YAML ({error.problem}). {fix}")
