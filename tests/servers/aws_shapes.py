"""Checks a value against a botocore shape. boto3 itself checks only types and minimums."""

from collections.abc import Iterable
from datetime import datetime

import regex

TYPES = {
    "structure": dict,
    "map": dict,
    "list": list,
    "string": str,
    "boolean": bool,
    "integer": int,
    "long": int,
    "float": int | float,
    "double": int | float,
    "timestamp": datetime | str | int | float,
    "blob": Iterable,
}


def violations(shape, value, place):
    kind = shape.type_name
    if kind == "structure" and shape.is_document_type:
        return
    if shape.serialization.get("eventstream"):
        for index, event in enumerate(value):
            yield from _members(shape, event, f"{place}[{index}]")
        return
    if not isinstance(value, TYPES[kind]) or (isinstance(value, bool) and kind != "boolean"):
        yield f"{place} must be a {kind}"
        return
    yield from _limits(shape.metadata, value, place)
    if kind == "structure":
        yield from _members(shape, value, place)
    elif kind == "list":
        for index, item in enumerate(value):
            yield from violations(shape.member, item, f"{place}[{index}]")
    elif kind == "map":
        for key, item in value.items():
            yield from violations(shape.key, key, f"a key of {place}")
            yield from violations(shape.value, item, f"{place}.{key}")


def _limits(limits, value, place):
    size = len(value) if isinstance(value, str | bytes | list | dict) else value
    if isinstance(size, int | float) and not limits.get("min", size) <= size <= limits.get("max", size):
        yield f"{place} measures {size}, outside {limits.get('min', '')}..{limits.get('max', '')}"
    if "enum" in limits and value not in limits["enum"]:
        yield f"{place} must be one of {limits['enum']}"
    # The models' patterns use \p{L} and the like, which `re` lacks.
    if "pattern" in limits and isinstance(value, str) and not regex.fullmatch(limits["pattern"], value):
        yield f"{place} must match {limits['pattern']}"


def _members(shape, value, place):
    if (shape.is_tagged_union or shape.serialization.get("eventstream")) and len(value) != 1:
        yield f"{place} must have exactly one member"
    for name in shape.required_members:
        if name not in value:
            yield f"{place}.{name} is required"
    for name, item in value.items():
        if name in shape.members:
            yield from violations(shape.members[name], item, f"{place}.{name}")
        else:
            yield f"{place}.{name} is not in the model"
