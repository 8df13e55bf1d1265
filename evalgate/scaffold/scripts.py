"""Finds Strands Evals scripts, by reading them."""

import ast
from dataclasses import dataclass

from evalgate.scaffold.modules import Definition, Module, Project
from evalgate.scaffold.syntax import calls, dotted, keyword, last_name


@dataclass(frozen=True)
class Script:
    module: Module
    is_loadable: bool
    """Running the file builds an Experiment, which is not so for one inside a pytest test."""
    has_cases: bool
    """`init` takes its cases, from the script or from the file that it reads."""
    tasks: list[Definition | None]
    """What it passes to `run_evaluations`. None for a function that has no name at module level."""


def find_scripts(project: Project) -> list[Script]:
    scripts = []
    for module in project.modules.values():
        if module.imports_package("strands_evals") and _experiment_makers(project, module, [module.tree]):
            makers = _makers_when_run(project, module)
            # One that is only read from a file would run that file's cases twice.
            scripts.append(Script(module, "Experiment" in makers, bool(makers), _tasks(project, module)))
    return scripts


def _makers_when_run(project: Project, module: Module) -> set[str]:
    code = [node for it in module.definitions.values() if it.is_variable for node in it.nodes]
    code += module.script.nodes
    used = project.mentioned(module, code)
    used |= {it for each in used for it in project.reached(each)}
    code += [it.function for it in used if it.function and it.module is module]
    return _experiment_makers(project, module, code)


def _experiment_makers(project: Project, module: Module, nodes: list[ast.AST]) -> set[str]:
    """`Experiment` for the constructor, and `from_file` and the like for its class methods."""
    meanings = (it for call in calls(nodes) for it in project.resolve(module, dotted(call.func)))
    names = (it.split(".") for it in meanings if isinstance(it, str))
    return {parts[-1] for parts in names if parts[0] == "strands_evals" and "Experiment" in parts}


def _tasks(project: Project, module: Module) -> list[Definition | None]:
    runs = [
        it for it in calls([module.tree]) if last_name(it) in ("run_evaluations", "run_evaluations_async")
    ]
    given = [keyword(call, "task") or next(iter(call.args), None) for call in runs]
    return [project.definition(module, each) if each else None for each in given]
