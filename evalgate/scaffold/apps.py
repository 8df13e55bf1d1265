"""Finds AgentCore apps: a BedrockAgentCoreApp with an entrypoint, or a file that calls `serve_a2a`."""

import ast
from collections import Counter

from evalgate.scaffold.candidates import Candidate, Standing
from evalgate.scaffold.frameworks import AGENTCORE
from evalgate.scaffold.modules import Definition, Module
from evalgate.scaffold.syntax import Function, calls, last_name
from evalgate.scaffold.values import Values


def find_apps(values: Values) -> list[Candidate]:
    apps = []
    for definition in values.project.definitions:
        built = values.of_variable(definition)
        if built and built.framework is AGENTCORE and (handler := _handler(definition, values)):
            # An app may get its entrypoint in another file, and only importing that file registers it.
            home = handler[0] if handler in definition.additions else definition.module
            path = home.path.as_posix()
            apps.append(Candidate(definition, "app", path, handler=handler, standing=Standing.APP))
    counts = Counter(app.reference for app in apps)
    for app in apps:
        if counts[app.reference] > 1:
            app.reference += f":{app.definition.name}"
    for module in values.project.modules.values():
        path = module.path.as_posix()
        if path not in counts and "serve_a2a" in map(last_name, calls([module.tree])):
            apps.append(whole_file(module))
    return apps


def whole_file(module: Module) -> Candidate:
    """For a script that starts an A2A server, and has no app to name."""
    whole = Definition(module, module.script.name, [*module.script.nodes, *module.on_import])
    return Candidate(whole, "app", module.path.as_posix(), standing=Standing.APP)


def serves_a2a(module: Module) -> bool:
    """With Strands' own `A2AServer(agent).serve()`."""
    return {"A2AServer", "serve"} <= set(map(last_name, calls([module.tree])))


def _handler(app: Definition, values: Values) -> tuple[Module, Function] | None:
    project = values.project
    factories = [(it.module, it.function) for it in project.uses(app, False) if it.function]
    for module, code in [*reversed(app.additions), *factories]:
        for node in ast.walk(code):
            if isinstance(node, Function) and "entrypoint" in map(last_name, node.decorator_list):
                return module, node
            if isinstance(node, ast.Call) and last_name(node) == "entrypoint" and node.args:
                given = project.definition(module, node.args[0])
                if given and given.function:
                    return given.module, given.function
    return None
