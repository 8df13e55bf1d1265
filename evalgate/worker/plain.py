"""Python values as JSON and as text."""

import dataclasses
import enum
import json
from collections.abc import Mapping
from typing import Any


def plain(value: Any, depth: int = 0) -> Any:
    """Any Python value as JSON. What has no JSON form becomes its text."""
    if isinstance(value, enum.Enum):
        return plain(value.value, depth)
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > 60:
        return "…"
    if callable(getattr(value, "model_dump", None)) and not isinstance(value, type):
        try:
            value = value.model_dump(mode="json")
        except ValueError:
            value = value.model_dump()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((plain(item, depth + 1) for item in value), key=str)
    return str(value)


def as_text(value: Any) -> str:
    if (value := plain(value)) is None:
        return ""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def parsed(text: Any) -> Any:
    """The JSON that the text holds, else the text."""
    try:
        return json.loads(text)
    except (TypeError, ValueError):
        return text
