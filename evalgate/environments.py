"""The interpreter and the variables that the user's agent runs with."""

import os
import re
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from evalgate.errors import BadInput
from evalgate.settings import SECRETS, Settings

WITHHELD = re.compile(
    r"INPUT_.*|ACTIONS_.*|(GITHUB|GH)(_ENTERPRISE)?_TOKEN"
    # Writing to these files would set the step's outputs and summary, or the later steps' environment.
    r"|GITHUB_(OUTPUT|ENV|PATH|STATE|STEP_SUMMARY)"
    rf"|EVALGATE_({'|'.join(SECRETS).upper()})"
)
PYTHON_VERSION = re.compile(r"3\.\d+(\.\d+)?")


def agent_environment(environ: Mapping[str, str]) -> dict[str, str]:
    """What the agent and its installer inherit: everything but GitHub's tokens and our own secrets."""
    return {name: value for name, value in environ.items() if not WITHHELD.fullmatch(name)}


def agent_python(settings: Settings, root: Path) -> str:
    """The agent's interpreter, with its dependencies installed first if the settings ask for that."""
    return _find_interpreter(settings.python, root) if settings.python else sys.executable


def _find_interpreter(name: str, root: Path) -> str:
    """A copy of the base commit has no `.venv`, so a relative path is also tried where we were started."""
    if PYTHON_VERSION.fullmatch(name):
        candidates = [f"python{name}"]
    elif os.sep in name:
        candidates = [str(folder.absolute() / Path(name).expanduser()) for folder in (root, Path.cwd())]
    else:
        candidates = [name]
    if found := next(filter(None, map(shutil.which, candidates)), None):
        return found
    raise BadInput(
        f'python: "{name}" is not an interpreter on this machine. Give its path, or leave it unset.'
    )
