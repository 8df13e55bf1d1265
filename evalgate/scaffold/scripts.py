"""Finds Strands Evals scripts, by reading them."""

import ast
from dataclasses import dataclass

from evalgate.scaffold.modules import Module, Project
from evalgate.scaffold.syntax import calls, dotted, keyword, last_name


@dataclass(frozen=True)
class Script:
    module: Module
    is_loadable: bool
    """Its Experiment is built on import."""
    task: str | None
    """The module-level function that it runs."""


def find_scripts(project: Project) -> list[Script]:
    scripts = []
    for module in project.modules.values():
        if module.imports_package("strands_evals") and _builds_experiment(project, module, [module.tree]):
            values = [node for it in module.definitions.values() if it.is_variable for node in it.nodes]
            makers = [
                it.function for it in project.mentioned(module, values) if it.function and it.module is module
            ]
            is_loadable = _builds_experiment(project, module, [*values, *makers])
            scripts.append(Script(module, is_loadable, _task(project, module)))
    return scripts


def _builds_experiment(project: Project, module: Module, nodes: list[ast.AST]) -> bool:
    names = (name for call in calls(nodes) for name in project.resolve(module, dotted(call.func)))
    return any(
        isinstance(it, str) and it.startswith("strands_evals.") and "Experiment" in it.split(".")
        for it in names
    )


def _task(project: Project, module: Module) -> str | None:
    for call in calls([module.tree]):
        if last_name(call) in ("run_evaluations", "run_evaluations_async"):
            given = keyword(call, "task") or next(iter(call.args), None)
            task = project.definition(module, given) if given else None
            if task and task.function:
                return task.reference
    return None
