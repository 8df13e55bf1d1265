"""A Strands model that follows rules, so that the examples need no account and cost nothing."""

import json
import uuid
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from typing import Any

from strands.models import Model


@dataclass
class Call:
    tool: str
    arguments: dict[str, Any]


@dataclass
class Context:
    instructions: str
    said: list[str]
    """Everything that the user has said, oldest first."""
    results: dict[str, Any]
    """By tool, for the calls made since the user last spoke."""


class OfflineModel(Model):
    def __init__(self, next_step: Callable[[Context], str | Call]) -> None:
        self._next_step = next_step

    def update_config(self, **config: Any) -> None:
        pass

    def get_config(self) -> dict[str, Any]:
        return {"model_id": "offline"}

    def structured_output(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("The examples answer in text.")

    async def stream(
        self, messages: Any, tool_specs: Any = None, system_prompt: str | None = None, **options: Any
    ) -> AsyncGenerator[Any, None]:
        step = self._next_step(_context(messages, system_prompt or ""))
        yield {"messageStart": {"role": "assistant"}}
        if isinstance(step, Call):
            yield {
                "contentBlockStart": {
                    "start": {"toolUse": {"toolUseId": uuid.uuid4().hex, "name": step.tool}}
                }
            }
            yield {"contentBlockDelta": {"delta": {"toolUse": {"input": json.dumps(step.arguments)}}}}
        else:
            yield {"contentBlockDelta": {"delta": {"text": step}}}
        yield {"contentBlockStop": {}}
        yield {"messageStop": {"stopReason": "tool_use" if isinstance(step, Call) else "end_turn"}}
        # About four characters to a token.
        read, written = len(str(messages)) // 4, len(str(step)) // 4
        usage = {"inputTokens": read, "outputTokens": written, "totalTokens": read + written}
        yield {"metadata": {"usage": usage, "metrics": {"latencyMs": 0}}}


def _context(messages: list[dict[str, Any]], instructions: str) -> Context:
    context, tools = Context(instructions, [], {}), {}
    for message in messages:
        for block in message["content"]:
            if "toolUse" in block:
                tools[block["toolUse"]["toolUseId"]] = block["toolUse"]["name"]
            elif "toolResult" in block:
                context.results[tools[block["toolResult"]["toolUseId"]]] = block["toolResult"]["content"][0][
                    "text"
                ]
            elif message["role"] == "user":
                context.said.append(block["text"])
                context.results.clear()
    return context
