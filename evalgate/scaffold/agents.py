"""Finds the agent in a repository's Python files, by reading them. Nothing is imported."""

import ast
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

Function = ast.FunctionDef | ast.AsyncFunctionDef

TEAMS = {"Swarm", "Graph", "GraphBuilder"}
CLASSES = {"Agent", *TEAMS}
USUAL_NAME = re.compile(r"((build|create|make|get|new)_)?(agent|swarm|graph)(_factory)?")
SIDE_FOLDERS = {"examples", "samples", "scripts", "docs", "notebooks"}


@dataclass(frozen=True)
class FoundAgent:
    file: Path
    """From the repository's root."""
    name: str
    is_factory: bool
    is_team: bool
    uses: frozenset[str]
    """The names that its code mentions."""

    @property
    def reference(self) -> str:
        return f"{self.file.as_posix()}:{self.name}"


def find_agents(files: Iterable[Path], root: Path) -> list[FoundAgent]:
    """Factories, and agents that are built on import. The likeliest is first."""
    found = [agent for file in files if _is_source(file) for agent in _agents_in(file, root)]

    def rank(agent: FoundAgent) -> tuple[object, ...]:
        # `agent = build()` only uses the factory, but a factory or a team that calls it is the whole agent.
        wholes = [other for other in found if other is not agent and (other.is_factory or other.is_team)]
        return (
            bool(SIDE_FOLDERS & set(agent.file.parts)),
            any(agent.name in other.uses and (other.is_factory or not agent.is_team) for other in wholes),
            not agent.is_factory,
            not agent.is_team,
            not USUAL_NAME.fullmatch(agent.name),
            len(agent.file.parts),
        )

    return sorted(found, key=rank)


def _is_source(file: Path) -> bool:
    is_test = any(re.match(r"(tests?|conftest)(_|\.|$)", part) for part in file.parts)
    return file.suffix == ".py" and not is_test


def _agents_in(file: Path, root: Path) -> Iterator[FoundAgent]:
    try:
        source = (root / file).read_bytes()
        # Other frameworks have a class called Agent too, and are run through `task` or a server.
        if b"strands" not in source:
            return
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(source)
    except (OSError, SyntaxError, ValueError, RecursionError):
        return
    makers, variables = _class_names(module), dict[str, str]()
    for node in module.body:
        if isinstance(node, Function) and (kind := _returned(node, makers)):
            makers[node.name] = kind
            if _can_be_called(node):
                yield FoundAgent(file, node.name, True, kind in TEAMS, _names_in(node))
        elif (assigned := _assigned(node)) and (kind := _made(assigned[1], makers, variables)):
            variables[assigned[0]] = kind
            if kind != "GraphBuilder":
                yield FoundAgent(file, assigned[0], False, kind in TEAMS, _names_in(assigned[1]))


def _class_names(module: ast.Module) -> dict[str, str]:
    imported = [node for node in ast.walk(module) if isinstance(node, ast.alias) and node.name in CLASSES]
    return {name: name for name in CLASSES} | {alias.asname or alias.name: alias.name for alias in imported}


def _returned(function: Function, makers: dict[str, str]) -> str | None:
    """The class of the new agent that a function returns. One that is kept between calls does not count."""
    nodes = list(ast.walk(function))
    if any(isinstance(node, ast.Global) for node in nodes):
        return None
    variables: dict[str, str] = {}
    for name, value in filter(None, map(_assigned, nodes)):
        if kind := _made(value, makers, variables):
            variables[name] = kind
    returned = [node.value for node in nodes if isinstance(node, ast.Return) and node.value]
    kinds = [
        variables.get(it.id) if isinstance(it, ast.Name) else _made(it, makers, variables) for it in returned
    ]
    if function.returns and any(isinstance(value, ast.Call) for value in returned):
        kinds.append(ast.unparse(function.returns).strip("'"))
    return next((kind for kind in kinds if kind in CLASSES), None)


def _made(value: ast.expr, makers: dict[str, str], variables: dict[str, str]) -> str | None:
    """For `Agent(…)`, `strands.Agent(…)`, `builder.build()` and a call to a known factory."""
    called = value.func if isinstance(value, ast.Call) else None
    if isinstance(called, ast.Attribute):
        if called.attr == "build" and variables.get(ast.unparse(called.value)) == "GraphBuilder":
            return "Graph"
        return called.attr if called.attr in CLASSES else None
    return makers.get(called.id) if isinstance(called, ast.Name) else None


def _assigned(node: ast.AST) -> tuple[str, ast.expr] | None:
    if not isinstance(node, ast.Assign | ast.AnnAssign) or node.value is None:
        return None
    target = node.targets[0] if isinstance(node, ast.Assign) else node.target
    return (target.id, node.value) if isinstance(target, ast.Name) else None


def _can_be_called(function: Function) -> bool:
    arguments = function.args
    positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
    required = positional[: len(positional) - len(arguments.defaults)]
    return required in ([], ["case"]) and None not in arguments.kw_defaults and not function.decorator_list


def _names_in(node: ast.AST) -> frozenset[str]:
    return frozenset(name.id for name in ast.walk(node) if isinstance(name, ast.Name))
