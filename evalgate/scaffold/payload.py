"""Reads an app's entrypoint for the request that it expects."""

import ast
from dataclasses import dataclass
from typing import Any

from evalgate.scaffold.modules import Module, Project
from evalgate.scaffold.syntax import (
    MESSAGE_NAMES,
    SESSION_NAME,
    USER_NAME,
    Function,
    assignments,
    constructor_parameters,
    dotted,
    fields,
    is_message,
    last_name,
    parameters,
    text,
)

Keys = tuple[str, ...]
DEFAULT = {"prompt": "{input}"}


@dataclass
class Request:
    template: dict[str, Any] | None
    """None when the key of the user's message cannot be told."""
    unfilled: list[str]
    """Other keys that it reads without a default. With no template, all that it reads."""


def read_request(project: Project, module: Module, handler: Function) -> Request:
    reader = _Reader(project)
    for payload in parameters(handler)[:1]:
        reader.read(module, handler, {payload.arg: ()})
    every = reader.has_default
    leaves = [keys for keys in every if not any(it != keys and it[: len(keys)] == keys for it in every)]
    # `prompt` may be read both as text and, for other callers, as an object.
    message = ("prompt",) if ("prompt",) in every else _message(leaves)
    if not message:
        return Request(None, [".".join(keys) for keys in leaves])
    template: dict[str, Any] = {}
    _put(template, message, "{input}")
    unfilled = []
    for keys in leaves:
        if keys[: len(message)] == message:
            continue
        # A default session would be one conversation for all cases.
        if SESSION_NAME.fullmatch(keys[-1]):
            _put(template, keys, "{session_id}")
        elif USER_NAME.fullmatch(keys[-1]) and not every[keys]:
            _put(template, keys, "{user_id}")
        elif not every[keys]:
            unfilled.append(".".join(keys))
    return Request(template, unfilled)


def _message(leaves: list[Keys]) -> Keys | None:
    named = [keys for keys in leaves if is_message(keys[-1])]
    order = {name: place for place, name in enumerate(MESSAGE_NAMES)}
    if named:
        return min(named, key=lambda keys: (order.get(keys[-1], len(order)), len(keys)))
    others = [it for it in leaves if not it[-1].lower().endswith(("id", "s"))]
    return others[0] if len(others) == 1 and not any(it[-1] == "messages" for it in leaves) else None


def _put(template: dict[str, Any], keys: Keys, value: str) -> None:
    for key in keys[:-1]:
        template = template.setdefault(key, {})
    template[keys[-1]] = value


class _Reader:
    def __init__(self, project: Project) -> None:
        self.has_default: dict[Keys, bool] = {}
        self._project = project
        self._seen: set[Function] = set()

    def read(self, module: Module, function: Function, names: dict[str, Keys]) -> None:
        """`names` are the variables that hold the payload, or a part of it."""
        if function in self._seen:
            return
        self._seen.add(function)
        nodes = sorted(ast.walk(function), key=lambda node: getattr(node, "lineno", 0))
        optional = {it for node in nodes if isinstance(node, ast.BoolOp) for it in node.values}
        tested = {text(node.left) for node in nodes if isinstance(node, ast.Compare)}
        for node in nodes:
            for name, value in assignments(node):
                if (part := _keys(value, names)) is not None:
                    names.setdefault(name, part)
            if isinstance(node, ast.Call | ast.Subscript) and (keys := _keys(node, names)):
                has_default = isinstance(node, ast.Call) and len(node.args) > 1
                known = self.has_default.get(keys, False)
                self.has_default[keys] = known or has_default or node in optional or keys[-1] in tested
            elif isinstance(node, ast.Call):
                self._follow(module, node, names)

    def _follow(self, module: Module, call: ast.Call, names: dict[str, Keys]) -> None:
        """Into a function or a model that is given the payload."""
        callee = call.func
        if isinstance(callee, ast.Attribute) and callee.attr in ("model_validate", "parse_obj"):
            callee = callee.value
        called = self._project.definition(module, callee)
        if called and called.function:
            given = [*zip((it.arg for it in parameters(called.function)), call.args, strict=False)]
            given += [(it.arg, it.value) for it in call.keywords if it.arg]
            if passed := {name: keys for name, value in given if (keys := _keys(value, names)) is not None}:
                self.read(called.module, called.function, passed)
        elif called and called.cls:
            required = {each.arg for each in constructor_parameters(called.cls)}
            whole = call.args if callee is not call.func else [it.value for it in call.keywords if not it.arg]
            for keys in (keys for value in whole if (keys := _keys(value, names)) is not None):
                self.has_default |= {(*keys, name): name not in required for name in fields(called.cls)}


def _keys(node: ast.AST, names: dict[str, Keys]) -> Keys | None:
    """The part of the payload that an expression reads."""
    if isinstance(node, ast.Name):
        return names.get(node.id)
    if isinstance(node, ast.BoolOp):
        return _keys(node.values[0], names)
    if isinstance(node, ast.IfExp):
        return next((it for side in (node.body, node.orelse) if (it := _keys(side, names)) is not None), None)
    if isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
        owner, key = node.value, text(node.slice)
    elif isinstance(node, ast.Call) and node.args and dotted(node.func) in ("json.loads", "dict"):
        return () if _keys(node.args[0], names) == () else None
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.args:
        owner, key = node.func.value, text(node.args[0]) if last_name(node) in ("get", "pop") else None
    else:
        return None
    keys = _keys(owner, names)
    return (*keys, key) if keys is not None and key else None
