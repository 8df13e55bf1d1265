"""The events of one Strands agent's `stream_async`, whichever of them the handler forwards."""

from typing import Any

from evalgate.model.base import as_text
from evalgate.model.transcript import ToolCall, Usage
from evalgate.targets.replies.documents import mapping, parse_json
from evalgate.targets.replies.messages import blocks, read_usage, result_text, texts
from evalgate.targets.replies.reply import Reply


class AgentEvents:
    """Whole messages are the best source. Without them, messages are built from the model's events."""

    def __init__(self, name: str | None = None) -> None:
        self._name = name
        self._messages: list[dict[str, Any]] = []
        self._built: list[list[dict[str, Any]]] = []
        self._block: dict[str, Any] | None = None
        self._usage: list[Usage | None] = []
        self._starts = 0
        self._stops = 0
        self.stop_reason: str | None = None
        """Why the agent was forced to stop, unless it then went on."""

    def take(self, frame: dict[str, Any]) -> bool:
        """Returns whether the frame was one of an agent's."""
        if "role" in mapping(frame.get("message")) and isinstance(frame["message"].get("content"), list):
            self._messages.append(frame["message"])
        elif isinstance(frame.get("event"), dict):
            self._take_model_event(frame["event"])
        elif frame.get("force_stop"):
            self.stop_reason = as_text(frame.get("force_stop_reason")) or "no reason given"
        else:
            return False
        return True

    @property
    def texts(self) -> list[str]:
        """Of the last message alone, since the earlier ones are chatter before a tool call."""
        spoken = self._spoken()
        return texts(spoken[-1]) if spoken else []

    def reply(self) -> Reply:
        spoken = self._spoken()
        counted = self._usage or [read_usage(mapping(each.get("metadata")).get("usage")) for each in spoken]
        reply = Reply(usage=Usage.total(counted))
        if self._said() or self._starts:
            reply.tool_calls = self._tool_calls(spoken)
        if not spoken or self.is_cut_short:
            return reply
        if not blocks(spoken[-1], "toolUse"):
            reply.output = "\n".join(self.texts)
        elif reply.tool_calls and _is_structured_output(reply.tool_calls[-1]):
            reply.output = reply.structured_output = reply.tool_calls.pop().arguments
        return reply

    @property
    def is_cut_short(self) -> bool:
        """The model began a message and never ended it."""
        return self._starts > max(self._stops, len(self._said()))

    def _said(self) -> list[dict[str, Any]]:
        return [message for message in self._messages if message["role"] == "assistant"]

    def _spoken(self) -> list[dict[str, Any]]:
        return self._said() or [{"content": [_whole(block) for block in each]} for each in self._built]

    def _take_model_event(self, event: dict[str, Any]) -> None:
        if "messageStart" in event:
            self._built.append([])
            self._starts, self._block, self.stop_reason = len(self._built), None, None
        elif "messageStop" in event:
            self._stops = self._starts
        elif "metadata" in event:
            self._usage.append(read_usage(mapping(event["metadata"]).get("usage")))
        elif "contentBlockStop" in event:
            self._block = None
        elif tool := mapping(mapping(mapping(event.get("contentBlockStart")).get("start")).get("toolUse")):
            self._open_block({"tool": tool, "parts": []})
        elif delta := mapping(mapping(event.get("contentBlockDelta")).get("delta")):
            self._take_delta(delta)

    def _take_delta(self, delta: dict[str, Any]) -> None:
        if "text" in delta:
            block = (
                self._block if self._block and "tool" not in self._block else self._open_block({"parts": []})
            )
            block["parts"].append(as_text(delta["text"]))
        elif self._block and "tool" in self._block:
            self._block["parts"].append(as_text(mapping(delta.get("toolUse")).get("input")))

    def _open_block(self, block: dict[str, Any]) -> dict[str, Any]:
        if not self._built:
            self._built.append([])
        self._built[-1].append(block)
        self._block = block
        return block

    def _tool_calls(self, spoken: list[dict[str, Any]]) -> list[ToolCall]:
        calls: list[ToolCall] = []
        by_id: dict[str, ToolCall] = {}
        for message in self._messages if self._said() else spoken:
            for use in map(mapping, blocks(message, "toolUse")):
                call = ToolCall(
                    name=as_text(use.get("name")), arguments=mapping(use.get("input")), agent=self._name
                )
                by_id[as_text(use.get("toolUseId"))] = call
                calls.append(call)
            for result in map(mapping, blocks(message, "toolResult")):
                if answered := by_id.get(as_text(result.get("toolUseId"))):
                    answered.result = result_text(result.get("content"))
                    answered.failed = result.get("status") == "error"
        return calls


def _whole(block: dict[str, Any]) -> dict[str, Any]:
    text = "".join(block["parts"])
    return {"toolUse": block["tool"] | {"input": parse_json(text)}} if "tool" in block else {"text": text}


def _is_structured_output(call: ToolCall) -> bool:
    """Strands gets structured output through a tool, and ends the turn when it has validated."""
    return call.result == f"Successfully validated {call.name} structured output"
