"""What one reply held."""

from dataclasses import dataclass
from typing import Any

from evalgate.model.transcript import Interaction, ToolCall, Usage


@dataclass
class Reply:
    """None means that the reply did not show it."""

    output: Any = None
    structured_output: Any = None
    tool_calls: list[ToolCall] | None = None
    interactions: list[Interaction] | None = None
    agents: list[str] | None = None
    usage: Usage | None = None
    session: dict[str, Any] | None = None
    """A dumped Strands Evals Session."""

    def fill_from(self, other: "Reply") -> None:
        for name, value in vars(other).items():
            if getattr(self, name) is None:
                setattr(self, name, value)
