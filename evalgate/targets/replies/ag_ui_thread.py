"""The messages of an AG-UI thread, as a client keeps them from a run's events."""

import uuid
from dataclasses import dataclass, field
from typing import Any

from evalgate.model.base import as_text
from evalgate.targets.replies.documents import mapping, sequence

Message = dict[str, Any]

TEXT_EVENTS = {
    **dict.fromkeys(("TEXT_MESSAGE_START", "TEXT_MESSAGE_CONTENT", "TEXT_MESSAGE_CHUNK"), "assistant"),
    **dict.fromkeys(("REASONING_MESSAGE_CONTENT", "REASONING_MESSAGE_CHUNK"), "reasoning"),
    "THINKING_TEXT_MESSAGE_CONTENT": "reasoning",
}
CALL_EVENTS = ("TOOL_CALL_START", "TOOL_CALL_ARGS", "TOOL_CALL_CHUNK")


@dataclass(eq=False)
class _Streamed:
    fields: Message
    pieces: list[str] = field(default_factory=list)
    calls: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """The name and the pieces of the arguments, by id."""

    def whole(self) -> Message:
        calls = [
            {"id": key, "type": "function", "function": {"name": name, "arguments": "".join(pieces) or "{}"}}
            for key, (name, pieces) in self.calls.items()
        ]
        return {"content": "".join(self.pieces)} | self.fields | ({"toolCalls": calls} if calls else {})


class Thread:
    def __init__(self, sent: list[Message]) -> None:
        self.has_snapshot = False
        self._sent = {as_text(each.get("id")) for each in sent}
        self._snapshot = sent
        self._streamed: dict[str, _Streamed] = {}
        self._since_snapshot: dict[str, _Streamed] = {}
        self._open: dict[tuple[str, str], _Streamed] = {}
        """By role and the events' id. A chunk without an id goes on with the one under no id."""
        self._calls: dict[str, _Streamed] = {}
        self._last_call = ""

    def take(self, kind: str, event: dict[str, Any]) -> None:
        if kind in TEXT_EVENTS:
            self._take_text(TEXT_EVENTS[kind], event)
        elif kind in CALL_EVENTS:
            self._take_call(event)
        elif kind == "TOOL_CALL_RESULT":
            result = {"toolCallId": as_text(event.get("toolCallId")), "content": event.get("content") or ""}
            self._begin("tool", event.get("messageId"), event).fields |= result
        elif kind == "MESSAGES_SNAPSHOT":
            self._snapshot = [each for each in sequence(event.get("messages")) if isinstance(each, dict)]
            self._since_snapshot, self.has_snapshot = {}, True

    def messages(self) -> list[Message]:
        """The whole conversation."""
        later = {key: each.whole() for key, each in self._since_snapshot.items()}
        return [*(later.pop(as_text(each.get("id")), each) for each in self._snapshot), *later.values()]

    def new_messages(self, whole: list[Message]) -> list[Message]:
        """Those of this run. A snapshot may rename what was streamed, or leave it out."""
        start = max((at + 1 for at, each in enumerate(whole) if each.get("role") == "user"), default=0)
        kept = [each for each in whole[start:] if as_text(each.get("id")) not in self._sent]
        known = {mark for each in kept for mark in _marks(each)}
        streamed = (each.whole() for each in self._streamed.values())
        return [*(each for each in streamed if known.isdisjoint(_marks(each))), *kept]

    def _take_text(self, role: str, event: dict[str, Any]) -> None:
        key = role, as_text(event.get("messageId"))
        message = self._open.get(key)
        # Some servers give a whole run one message id, but what follows a call is a new message.
        if not message or message.calls:
            message = self._begin(as_text(event.get("role")) or role, key[1], event)
        self._open[key] = self._open[role, ""] = self._since_snapshot[message.fields["id"]] = message
        message.pieces.append(as_text(event.get("delta")))

    def _take_call(self, event: dict[str, Any]) -> None:
        call = self._last_call = as_text(event.get("toolCallId")) or self._last_call
        if call not in self._calls:
            parent = as_text(event.get("parentMessageId"))
            message = self._open.get(("assistant", parent)) if parent else None
            if not message or message is not next(reversed(self._streamed.values())):
                message = self._begin("assistant", parent, event)
            self._calls[call] = self._open["assistant", parent] = message
            message.calls[call] = as_text(event.get("toolCallName")), []
        message = self._calls[call]
        message.calls[call][1].append(as_text(event.get("delta")))
        self._since_snapshot[message.fields["id"]] = message

    def _begin(self, role: str, given_id: Any, event: dict[str, Any]) -> _Streamed:
        key = as_text(given_id)
        if not key or key in self._streamed or key in self._sent:
            key = str(uuid.uuid4())
        owner = {"subagentRunId": event["subagentRunId"]} if event.get("subagentRunId") else {}
        message = _Streamed({"id": key, "role": role} | owner)
        self._streamed[key] = self._since_snapshot[key] = message
        return message


def _marks(message: Message) -> set[tuple[str, str]]:
    """What tells a message, whatever its id."""
    marks = {("message", as_text(message.get("id")))}
    marks |= {("call", as_text(mapping(each).get("id"))) for each in sequence(message.get("toolCalls"))}
    if message.get("role") == "tool":
        return marks | {("result", as_text(message.get("toolCallId")))}
    text = as_text(message.get("content"))
    return marks | {("text", text)} if text and not message.get("toolCalls") else marks
