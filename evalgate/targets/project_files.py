"""The runtimes that AgentCore's deployment tools have noted in a repository."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from evalgate.errors import BadInput
from evalgate.targets.replies.documents import mapping

TOOLKIT_FILE = ".bedrock_agentcore.yaml"
CLI_FILE = "agentcore/.cli/deployed-state.json"


@dataclass(frozen=True)
class Noted:
    file: str
    name: str
    arn: str | None
    """None until it is deployed."""
    is_default: bool


def noted_runtimes(root: Path) -> list[Noted]:
    """Raises BadInput for a file that cannot be read."""
    return [*_from_cli(_read(root, CLI_FILE)), *_from_toolkit(_read(root, TOOLKIT_FILE))]


def _from_toolkit(project: dict[str, Any]) -> Iterator[Noted]:
    for name, agent in mapping(project.get("agents")).items():
        arn = mapping(mapping(agent).get("bedrock_agentcore")).get("agent_arn")
        yield Noted(TOOLKIT_FILE, str(name), str(arn) if arn else None, name == project.get("default_agent"))


def _from_cli(state: dict[str, Any]) -> Iterator[Noted]:
    for target_name, target in mapping(state.get("targets")).items():
        for name, runtime in mapping(mapping(mapping(target).get("resources")).get("runtimes")).items():
            arn = mapping(runtime).get("runtimeArn")
            yield Noted(CLI_FILE, str(name), str(arn) if arn else None, target_name == "default")


def _read(root: Path, name: str) -> dict[str, Any]:
    from ruamel.yaml import YAML, YAMLError

    if not (root / name).is_file():
        return {}
    try:
        return mapping(YAML(typ="safe", pure=True).load((root / name).read_bytes()))
    except (YAMLError, OSError, RecursionError) as error:
        problem = getattr(error, "problem", None) or type(error).__name__
        raise BadInput(
            f"{name}: it cannot be read ({problem}). Mend it, or set `runtime` to an ARN."
        ) from error
