"""Applies a JSON Patch (RFC 6902), as AG-UI sends changes of state."""

from copy import deepcopy
from typing import Any


def patched(document: Any, operations: list[Any]) -> Any:
    """A patch that does not fit changes nothing."""
    holder = {"": deepcopy(document)}
    try:
        for operation in operations:
            _apply(holder, operation)
    except (LookupError, TypeError, ValueError, AttributeError):
        return document
    return holder.get("")


def _apply(holder: dict[str, Any], operation: dict[str, Any]) -> None:
    kind = operation["op"]
    if kind in ("move", "copy"):
        source, name = _place(holder, operation["from"])
        value = source.pop(name) if kind == "move" else deepcopy(source[name])
    else:
        value = None if kind == "remove" else deepcopy(operation["value"])
    parent, key = _place(holder, operation["path"])
    if kind in ("remove", "replace"):
        del parent[key]
    if kind in ("add", "replace", "move", "copy"):
        if isinstance(parent, list) and key <= len(parent):
            parent.insert(key, value)
        else:
            parent[key] = value
    elif kind != "remove" and (kind != "test" or parent[key] != value):
        raise ValueError(kind)


def _place(holder: dict[str, Any], pointer: str) -> tuple[Any, Any]:
    parent: Any = None
    key: str | int = ""
    for step in pointer.split("/"):
        parent = holder if parent is None and key == "" else parent[key]
        key = step.replace("~1", "/").replace("~0", "~")
        if isinstance(parent, list):
            key = len(parent) if step == "-" else int(step)
        elif not isinstance(parent, dict):
            raise TypeError(pointer)
    return parent, key
