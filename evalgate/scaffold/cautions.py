"""What the owner of the chosen agent should know before the first run."""

import ast
from collections.abc import Iterator

from evalgate.scaffold.candidates import Candidate, is_tool
from evalgate.scaffold.frameworks import AGENTCORE, LANGGRAPH, OPENAI, PYDANTIC_AI, RUNS
from evalgate.scaffold.modules import Definition, Module, Project
from evalgate.scaffold.syntax import (
    calls,
    constructor_parameters,
    dotted,
    fields,
    keyword,
    last_name,
    own_nodes,
    text,
)
from evalgate.scaffold.values import Built, Scope, Values

SHORTEST_ERROR_TEXT = 12


def cautions(chosen: Candidate, values: Values) -> Iterator[str]:
    project = values.project
    modules = {each.module for each in (chosen.definition, *project.reached(chosen.definition))}
    for module in sorted(modules, key=lambda each: each.path):
        if line := _demo_line(module, values):
            yield (
                f"{module.path.as_posix()}:{line} calls the agent whenever the file is imported. "
                'Move it under `if __name__ == "__main__":`.'
            )
    if chosen.setting == "agent" and not chosen.obstacle and not chosen.handler:
        yield from _arguments_left_out(chosen, project)
        if chosen.built and isinstance(chosen.built.node, ast.Call):
            yield from _needs_of_cases(chosen.built, chosen.built.node, project)


def error_texts(chosen: Candidate, project: Project) -> list[str]:
    """What the code in front of the agent answers when it catches an exception."""
    if not chosen.handler:
        return []
    module, handler = chosen.handler
    helpers = [it.function for it in project.mentioned(module, [handler]) if it.function and not is_tool(it)]
    caught = [
        it for each in (handler, *helpers) for it in ast.walk(each) if isinstance(it, ast.ExceptHandler)
    ]
    answers = [
        it for each in caught for it in ast.walk(each) if isinstance(it, ast.Return | ast.Yield | ast.Assign)
    ]
    texts = {(text(node) or "").strip() for answer in answers for node in ast.walk(answer)}
    return sorted(each for each in texts if len(each) >= SHORTEST_ERROR_TEXT and " " in each)


def _demo_line(module: Module, values: Values) -> int | None:
    for statement in module.on_import:
        if statement.lineno >= module.last_line:
            break
        for call in (node for node in own_nodes(statement) if isinstance(node, ast.Call)):
            if _runs_agent(call, Scope(module), values, set()):
                return call.lineno
    return None


def _runs_agent(call: ast.Call, scope: Scope, values: Values, seen: set[Definition]) -> bool:
    subjects = [call.func]
    if isinstance(call.func, ast.Attribute) and call.func.attr in RUNS:
        subjects = [call.func.value, *(call.args[:1] if last_name(call.func.value) == "Runner" else [])]
    if any((built := values.of(each, scope)) and built.framework is not AGENTCORE for each in subjects):
        return True
    called = values.project.definition(scope.module, call.func)
    if not called or not called.function or called in seen:
        return False
    seen.add(called)
    inside = [node for node in own_nodes(called.function) if isinstance(node, ast.Call)]
    if any(dotted(each.func) == "input" for each in inside):
        return False
    return any(_runs_agent(each, Scope(called.module, called.function), values, seen) for each in inside)


def _arguments_left_out(chosen: Candidate, project: Project) -> Iterator[str]:
    for user in project.definitions:
        if chosen.definition.function and chosen.definition in project.uses(user, False):
            for call in calls(user.nodes):
                if (call.args or call.keywords) and project.definition(
                    user.module, call.func
                ) is chosen.definition:
                    yield (
                        f"{user.module.path.as_posix()}:{call.lineno} passes arguments to {chosen.definition.name}, "
                        "and evalgate uses its defaults. If they matter, name a factory that passes them."
                    )
                    return


def _needs_of_cases(built: Built, call: ast.Call, project: Project) -> Iterator[str]:
    if built.framework is LANGGRAPH and last_name(call) == "StateGraph":
        schema = keyword(call, "input_schema", "input", "state_schema") or next(iter(call.args), None)
        state = project.definition(built.module, schema) if schema else None
        names = _state_fields(state, project, set()) if state else None
        if names and "messages" not in names and len(names) > 1:
            yield (
                f"The graph's state has no `messages`. Give each case an object as its `input`, "
                f"with those of these keys that the graph starts from: {', '.join(names)}."
            )
    needed = keyword(call, "deps_type") if built.framework is PYDANTIC_AI else None
    if built.framework in (OPENAI, PYDANTIC_AI) and isinstance(call.func, ast.Subscript) and not needed:
        given = call.func.slice
        needed = given.elts[0] if isinstance(given, ast.Tuple) else given
    context = project.definition(built.module, needed) if needed else None
    if context and context.cls and (required := constructor_parameters(context.cls)):
        yield (
            f"The agent needs a {context.name}, which is built from each case's `state`. Give `state` the keys "
            f"{', '.join(each.arg for each in required)}, or use a `task` if they are not plain data."
        )


def _state_fields(state: Definition, project: Project, seen: set[Definition]) -> list[str] | None:
    """None where a base class from a package may add `messages`."""
    if not state.cls or state in seen:
        return None
    names = list(fields(state.cls))
    for base in state.cls.bases:
        if last_name(base) not in ("TypedDict", "BaseModel"):
            parent = project.definition(state.module, base)
            inherited = _state_fields(parent, project, seen | {state}) if parent else None
            if inherited is None:
                return None
            names += inherited
    return names
