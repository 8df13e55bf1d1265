"""Finds Strands Evals scripts, by reading them."""

import ast
from dataclasses import dataclass

from evalgate.scaffold.modules import Module, Project
from evalgate.scaffold.syntax import calls, dotted, keyword, last_name


@dataclass(frozen=True)
class Script:
    module: Module
    is_loadable: bool
    """Running the file builds an Experiment, which is not so for one inside a pytest test."""
    task: str | None
    """The module-level function that it runs."""


def find_scripts(project: Project) -> list[Script]:
    scripts = []
    for module in project.modules.values():
        if module.imports_package("strands_evals") and _experiment_makers(project, module, [module.tree]):
            scripts.append(Script(module, _is_loadable(project, module), _task(project, module)))
    return scripts


def _is_loadable(project: Project, module: Module) -> bool:
    code = [node for it in module.definitions.values() if it.is_variable for node in it.nodes]
    code += module.script.nodes
    used = project.mentioned(module, code)
    used |= {it for each in used for it in project.reached(each)}
    code += [it.function for it in used if it.function and it.module is module]
    # One that is only read from a file would run that file's cases twice.
    return "Experiment" in _experiment_makers(project, module, code)


def _experiment_makers(project: Project, module: Module, nodes: list[ast.AST]) -> set[str]:
    """`Experiment` for the constructor, and `from_file` and the like for its class methods."""
    meanings = (it for call in calls(nodes) for it in project.resolve(module, dotted(call.func)))
    names = (it.split(".") for it in meanings if isinstance(it, str))
    return {parts[-1] for parts in names if parts[0] == "strands_evals" and "Experiment" in parts}


def _task(project: Project, module: Module) -> str | None:
    for call in calls([module.tree]):
        if last_name(call) in ("run_evaluations", "run_evaluations_async"):
            given = keyword(call, "task") or next(iter(call.args), None)
            task = project.definition(module, given) if given else None
            if task and task.function:
                return task.reference
    return None
