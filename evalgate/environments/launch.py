"""All that is needed to start a worker as the agent's author would start the agent."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from evalgate.environments.interpreter import agent_environment, agent_python
from evalgate.settings import Settings


@dataclass(frozen=True)
class Launch:
    pythons: list[str]
    """Interpreters to try in order, until one can import the agent."""
    folder: Path
    """The agent's working directory."""
    notices: list[str] = field(default_factory=list)
    unused_env_file: str | None = None
    """One that exists although `env-file` is unset."""

    def variables(self, python: str) -> dict[str, str]:
        """The whole environment of a worker that runs under `python`."""
        return agent_environment(os.environ)


def prepare_launch(settings: Settings, root: Path, stands_for: tuple[Path, Path] | None) -> Launch:
    """For the base, `stands_for` holds the tops of the user's checkout and of the copy that `root` is in."""
    return Launch([agent_python(settings, root)], root)
