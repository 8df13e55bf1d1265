"""Finds the way into a class that holds an agent: the method that takes the message, or the attribute."""

import ast
from dataclasses import dataclass, field

from evalgate.scaffold.modules import Definition
from evalgate.scaffold.syntax import (
    SESSION_NAME,
    Function,
    assignments,
    calls,
    dotted,
    is_message,
    last_name,
    methods,
    own_nodes,
    parameters,
    required_parameters,
    yields,
)
from evalgate.scaffold.values import Built, Values

USUAL_METHODS = {"__call__", "chat", "ask", "invoke", "run", "answer", "respond", "query", "process_message"}
INITIALIZERS = ("__init__", "__post_init__")


@dataclass
class WayIn:
    member: str
    built: Built | None
    method: Function | None = None
    obstacle: str = ""
    rivals: list[str] = field(default_factory=list)


def read_class(
    owner: Definition, cls: ast.ClassDef, builders: set[Definition], values: Values
) -> WayIn | None:
    """`builders` are the project's definitions that build an agent."""
    project, module, every = values.project, owner.module, methods(cls)
    if not builders & {owner, *project.reached(owner)}:
        return None

    def leads_to_agent(node: ast.AST) -> bool:
        used = project.mentioned(module, [node]) - {owner}
        builds = any(values.named(module, call.func) for call in calls([node]))
        return builds or any(builders & {each, *project.reached(each)} for each in used)

    # Which member uses which: a method through its body, an attribute through what it is given.
    code: dict[str, list[ast.AST]] = {name: [method] for name, method in every.items()}
    setters: dict[str, set[str]] = {}
    for place, scope in (("__init__", cls), *every.items()):
        for target, value in (pair for node in own_nodes(scope) for pair in assignments(node)):
            if (scope is cls or target.startswith("self.")) and not isinstance(value, ast.Constant):
                code.setdefault(name := target.removeprefix("self."), []).append(value)
                setters.setdefault(name, set()).add(place)
    reach = {name: _members_reached(name, code) for name in code}
    held = {name: built for name in setters if (built := values.of_attribute(module, cls, name))}
    sources = {*held, *(name for name in code if any(map(leads_to_agent, code[name])))}
    at_start = {*INITIALIZERS, *(name for each in INITIALIZERS for name in reach.get(each, ()))}
    outer = [name for name in held if not any(name in reach[it] and it not in reach[name] for it in held)]
    built = held[outer[0]] if outer else None

    public = [it for name, it in every.items() if name == "__call__" or not name.startswith("_")]
    made = {it.name: each for it in public if (each := values.returned(module, it, cls))}
    users = [it for it in public if sources & reach[it.name] and it.name not in made and parameters(it)]
    users = [
        it for it in users if it.name not in at_start and not any(it.name in setters[n] for n in held)
    ] or [it for it in users if is_message(parameters(it)[0].arg)]
    if users:
        users.sort(key=lambda method: _rank(method, reach, users))
        best = users[0]
        way = WayIn(best.name, built, best, _obstacle(best))
        unset = [
            it for it in held if it in reach[best.name] and not setters[it] & (at_start | reach[best.name])
        ]
        if unset and not way.obstacle:
            way.obstacle = f"{min(setters[unset[0]])}() must be called first"
        way.rivals = [it.name for it in users[1:] if _rank(it, reach, users) == _rank(best, reach, users)]
        return way
    if ready := [name for name in outer if setters[name] & at_start]:
        return WayIn(ready[0], held[ready[0]], rivals=ready[1:])
    if made:
        name = list(made)[-1]
        return WayIn(name, made[name], obstacle=f"{name}() builds the agent")
    return WayIn("", built, obstacle="no method takes the user's message") if sources else None


def _members_reached(start: str, code: dict[str, list[ast.AST]]) -> set[str]:
    seen, waiting = {start}, [start]
    while waiting:
        nodes = (node for each in code.get(waiting.pop(), []) for node in ast.walk(each))
        new = {it.attr for it in nodes if isinstance(it, ast.Attribute) and dotted(it.value) == "self"} - seen
        seen |= new
        waiting += new
    return seen


def _rank(method: Function, reach: dict[str, set[str]], every: list[Function]) -> tuple[bool, ...]:
    takes_message = [it for it in every if it is not method and is_message(parameters(it)[0].arg)]
    return (
        not is_message(parameters(method)[0].arg),
        # A graph's nodes and an agent's tools are methods too, and the agent reaches them.
        any(method.name in reach[it.name] and it.name not in reach[method.name] for it in takes_message),
        bool(_obstacle(method)),
        yields(method) or "stream" in method.name,
        method.name not in USUAL_METHODS,
    )


def _obstacle(method: Function) -> str:
    first, *_ = parameters(method)
    others = [it.arg for it in required_parameters(method) if it is not first]
    if others := [name for name in others if not SESSION_NAME.fullmatch(name)]:
        return f"{method.name}() also needs {', '.join(others)}"
    is_text = not first.annotation or "str" in ast.unparse(first.annotation).split(" | ")
    if not is_text or not (is_message(first.arg) or method.name in USUAL_METHODS):
        return f"{method.name}() takes {first.arg}, which may not be the user's message"
    return "it is a tool" if "tool" in map(last_name, method.decorator_list) else ""
