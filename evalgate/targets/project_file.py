"""The runtimes that AgentCore's deployment tools have noted in a repository."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evalgate.files.document import read_document
from evalgate.model.base import as_text
from evalgate.targets.replies.documents import mapping

TOOLKIT_FILE = ".bedrock_agentcore.yaml"
CLI_FILE = "agentcore/.cli/deployed-state.json"


@dataclass(frozen=True)
class Noted:
    file: str
    name: str
    arn: str
    """Empty until it is deployed."""
    is_default: bool


def find_project_file(root: Path) -> Path | None:
    return next((root / name for name in (CLI_FILE, TOOLKIT_FILE) if (root / name).is_file()), None)


def noted_runtimes(root: Path) -> list[Noted]:
    """Raises BadInput for a file that cannot be read."""
    return [*_from_cli(_read(root, CLI_FILE)), *_from_toolkit(_read(root, TOOLKIT_FILE))]


def _from_toolkit(project: dict[str, Any]) -> Iterator[Noted]:
    for name, agent in mapping(project.get("agents")).items():
        arn = mapping(mapping(agent).get("bedrock_agentcore")).get("agent_arn")
        yield Noted(TOOLKIT_FILE, name, as_text(arn), name == project.get("default_agent"))


def _from_cli(state: dict[str, Any]) -> Iterator[Noted]:
    for target_name, target in mapping(state.get("targets")).items():
        for name, runtime in mapping(mapping(mapping(target).get("resources")).get("runtimes")).items():
            arn = mapping(runtime).get("runtimeArn")
            yield Noted(CLI_FILE, name, as_text(arn), target_name == "default")


def _read(root: Path, name: str) -> dict[str, Any]:
    return mapping(read_document(root / name, name).value) if (root / name).is_file() else {}
