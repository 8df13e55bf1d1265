"""The variables that `agentcore dev` gives the app of an AgentCore project."""

import json
import os
from pathlib import Path
from typing import Any

from evalgate.environments.env_file import NAME
from evalgate.environments.folders import agent_file, repository_top
from evalgate.environments.variables import agent_environment, as_variable
from evalgate.errors import BadInput
from evalgate.text.masking import remember_secrets

CLI_FILE = "agentcore/agentcore.json"
TOOLKIT_FILE = ".bedrock_agentcore.yaml"
LOCAL_DEV = {"LOCAL_DEV": "1"}
"""Generated apps then take their keys from variables, and call no service that only a deployment has."""


def dev_server_variables(app: str, root: Path) -> dict[str, str]:
    """Empty for an app that is in no project."""
    file, top = agent_file(app, root), repository_top(root)
    for folder in (parent for parent in file.parents if parent.is_relative_to(top)):
        if (folder / CLI_FILE).is_file():
            source = os.path.relpath(folder / CLI_FILE, root)
            runtime = _runtime_of(file, folder, _read(folder / CLI_FILE, source))
            return _env_vars(runtime, source) | LOCAL_DEV
        if (folder / TOOLKIT_FILE).is_file():
            return dict(LOCAL_DEV)
    return {}


def _read(file: Path, source: str) -> Any:
    try:
        return json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError) as error:
        raise BadInput(
            f"{source}: cannot be read ({error}). Mend it: it holds the app's variables."
        ) from None


def _runtime_of(file: Path, folder: Path, project: Any) -> dict[str, Any]:
    """The one whose entrypoint is `file`, else the first whose code holds it."""
    runtimes = project.get("runtimes") if isinstance(project, dict) else None
    holding = []
    for runtime in runtimes if isinstance(runtimes, list) else []:
        if isinstance(runtime, dict):
            code = Path(os.path.normpath(folder / str(runtime.get("codeLocation", ""))))
            if file == code / str(runtime.get("entrypoint")).partition(":")[0]:
                return runtime
            if file.is_relative_to(code):
                holding.append(runtime)
    return holding[0] if holding else {}


def _env_vars(runtime: dict[str, Any], source: str) -> dict[str, str]:
    entries = runtime.get("envVars") or []
    if not isinstance(entries, list) or not all(map(_is_variable, entries)):
        raise BadInput(
            f'{source}: the envVars of "{runtime.get("name")}" cannot be read. '
            'Write them as [{"name": "NAME", "value": "text"}].'
        )
    variables = {as_variable(entry["name"]): as_variable(entry["value"]) for entry in entries}
    remember_secrets(variables)
    return agent_environment(variables)


def _is_variable(entry: Any) -> bool:
    match entry:
        case {"name": str(name), "value": str(value)}:
            return bool(NAME.fullmatch(name)) and "\0" not in value
    return False
