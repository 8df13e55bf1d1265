"""pydantic's findings as messages with a place, a cause and a fix."""

from collections.abc import Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from evalgate.config.entries import Entry, about, public_name
from evalgate.errors import did_you_mean
from evalgate.files.located import Located, shown
from evalgate.settings import SECRETS, Settings

WANTED = {
    "int": "Give a whole number",
    "float": "Give a number, such as 0.8",
    "finite": "Give a number, such as 0.8",
    "string": "Give text",
    "list": "Give a list, each entry after a dash",
    "dict": "Give keys with values",
    "model": "Give keys with values",
}


def describe_mistakes(error: ValidationError, written: Mapping[str, Entry]) -> list[str]:
    # A union fails once for each of its members; the first says enough.
    messages: dict[tuple[Any, ...], str] = {}
    for details in error.errors():
        if not details["loc"]:
            messages[()] = f"settings: {_fix(details)}."
            continue
        name = str(details["loc"][0]).replace("-", "_")
        place, path = _locate(written[name], details["loc"][1:])
        key = (name, *path, details["loc"][-1] if details["type"] == "missing" else "")
        messages.setdefault(key, f"{about(name, place)} {_describe(name, path, details)}")
    return list(messages.values())


def _locate(entry: Entry, steps: tuple[int | str, ...]) -> tuple[str, list[int | str]]:
    place, value, path = entry.place, entry.value, []
    for step in steps:
        if isinstance(value, dict):
            step = next((key for key in value if public_name(key) == public_name(str(step))), step)
        if step not in (
            range(len(value)) if isinstance(value, list) else value if isinstance(value, dict) else ()
        ):
            break
        inner = value[step]
        if isinstance(value, Located):
            place = value.place(step)
        value = inner
        path.append(step)
    return place, path


def _describe(name: str, path: list[int | str], details: ErrorDetails) -> str:
    last = str(details["loc"][-1])
    if details["type"] == "extra_forbidden":
        known = _keys_at(details["loc"][:-1])
        fix = did_you_mean(public_name(last), known) or f" It takes {', '.join(known)}."
        return f'unknown key "{last}".{fix}'
    if details["type"] == "missing":
        return f'"{last}" is missing. Add it.'
    value = details["input"]
    key = f"{path[-1]} " if path and isinstance(path[-1], str) else ""
    if name in SECRETS or not isinstance(value, str | int | float | None):
        return f"{key}is not valid. {_fix(details)}."
    near = ""
    if details["type"] == "literal_error":
        near = did_you_mean(str(value), details["ctx"]["expected"].split("'")[1::2])
    return f"{key}{shown(value)} is not valid. {_fix(details)}.{near}"


def _fix(details: ErrorDetails) -> str:
    kind, _, fault = details["type"].partition("_")
    if kind in WANTED and fault in ("type", "parsing", "from_float", "number"):
        return WANTED[kind]
    text = details["msg"].removeprefix("Value error, ").replace("Input should be", "It must be").rstrip(".")
    return text[:1].upper() + text[1:]


def _keys_at(steps: tuple[int | str, ...]) -> list[str]:
    model: type[BaseModel] = Settings
    for step in steps:
        if field := model.model_fields.get(str(step).replace("-", "_")):
            model = _model_in(field.annotation) or model
    return [public_name(name) for name in model.model_fields]


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
