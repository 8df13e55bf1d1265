"""The step's `with:` block, which the runner passes as INPUT_* variables."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from evalgate.errors import BadInput, did_you_mean
from evalgate.settings import FILE_ONLY, Settings

COMMANDS = ("run", "merge", "report")
OWN_INPUTS = ("command", "working-directory", "results")
SETTING_INPUTS = tuple(name.replace("_", "-") for name in Settings.model_fields if name not in FILE_ONLY)


@dataclass(frozen=True)
class Inputs:
    values: dict[str, str]
    """By the input's name. An empty input is absent."""

    @classmethod
    def read(cls, environ: Mapping[str, str]) -> "Inputs":
        return cls(
            {
                name.removeprefix("INPUT_").lower().replace("_", "-"): value.strip()
                for name, value in environ.items()
                if name.startswith("INPUT_") and value.strip()
            }
        )

    def check(self) -> None:
        if self.command not in COMMANDS:
            suggestion = did_you_mean(self.command, COMMANDS)
            raise BadInput(f'command: "{self.command}" is not run, merge or report.{suggestion}')
        if self.command == "run" and "results" in self.values:
            raise BadInput("results: only `command: merge` and `command: report` read it. Set the command.")
        known = (*OWN_INPUTS, *SETTING_INPUTS)
        for name in self.values.keys() - known:
            if name.replace("-", "_") in FILE_ONLY:
                raise BadInput(f"{name}: is not an input of the action. Set it in evalgate.yml.")
            # The runner only warns of a misspelt input. An unlike name may be the job's own variable.
            if suggestion := did_you_mean(name, known):
                raise BadInput(f"{name}: is not an input of the action.{suggestion}")

    @property
    def command(self) -> str:
        return self.values.get("command", "run")

    @property
    def settings(self) -> dict[str, str]:
        return {name.replace("-", "_"): text for name, text in self.values.items() if name in SETTING_INPUTS}

    @property
    def results(self) -> list[str]:
        """The files, folders or globs that `merge` and `report` read."""
        listed = self.values.get("results") or self.values.get("experiments", "")
        return [line.strip() for line in listed.splitlines() if line.strip()]

    def root(self, workspace: Path) -> Path:
        folder = self.values.get("working-directory", ".")
        if not (workspace / folder).is_dir():
            raise BadInput(
                f'working-directory: "{folder}" is not a folder. Give its path from the top of the '
                "workspace, and run actions/checkout first."
            )
        return (workspace / folder).resolve()
