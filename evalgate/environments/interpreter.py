"""The interpreter and the variables that the user's agent runs with."""

import os
import re
import shutil
import site
import sys
import sysconfig
import threading
from collections.abc import Hashable, Mapping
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

_installed: dict[Hashable, str] = {}
"""Interpreters by the checkout they were made for and, where another may share one, by what they hold."""
_installing = threading.Lock()


def agent_environment(environ: Mapping[str, str]) -> dict[str, str]:
    """What the agent and its installer inherit: everything but GitHub's tokens and our own secrets."""
    return {name: value for name, value in environ.items() if not WITHHELD.fullmatch(name)}


def agent_python(settings: Settings, root: Path) -> str:
    """The agent's interpreter, with its dependencies installed first if the settings ask for that."""
    if settings.install == "none":
        return _find_interpreter(settings.python, root)
    checkout = (root.resolve(), settings.python, settings.install)
    with _installing:
        if checkout not in _installed:
            _installed[checkout] = _install(settings, root.resolve())
        return _installed[checkout]


def borrow_packages(python: str) -> None:
    """Lets evaluators and judge models that we import use the agent's packages, where we lack them."""
    prefix = Path(python).parent.parent
    # The folder is named after our version of Python, so another version's packages are never found.
    packages = sysconfig.get_path("purelib", "venv", vars={"base": str(prefix)})
    if (prefix / "pyvenv.cfg").is_file() and Path(packages).is_dir() and packages not in sys.path:
        site.addsitedir(packages)


def _install(settings: Settings, root: Path) -> str:
    from evalgate.environments.dependencies import find_dependencies
    from evalgate.environments.installer import Environment

    python = settings.python
    # uv downloads a version that the machine lacks.
    if python and not PYTHON_VERSION.fullmatch(python):
        python = _find_interpreter(python, root)
    if settings.install != "auto":
        environment = Environment(python, agent_environment(os.environ))
        environment.install_with(settings.install, root)
        return environment.python
    dependencies = find_dependencies(settings.entry, root)
    if dependencies is None:
        return _find_interpreter(python, root)
    content = dependencies.content()
    if (python, content) in _installed:
        return _installed[python, content]
    environment = Environment(python, agent_environment(os.environ))
    environment.install(dependencies)
    if content and not dependencies.is_package and not environment.holds_local_code():
        _installed[python, content] = environment.python
    return environment.python


def _find_interpreter(name: str | None, root: Path) -> str:
    if not name:
        return sys.executable
    if PYTHON_VERSION.fullmatch(name):
        program = f"python{name}"
    else:
        program = str(root.absolute() / Path(name).expanduser()) if os.sep in name else name
    if found := shutil.which(program):
        return found
    raise BadInput(
        f'python: "{name}" is not an interpreter here. Give its path, or leave it unset. '
        "The action's container cannot see the runner's own interpreters."
    )
