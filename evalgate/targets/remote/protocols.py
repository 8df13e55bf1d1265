"""The request of each protocol, and what it repeats of the conversation so far."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import JsonValue

from evalgate.targets.replies.continuation import Continuation
from evalgate.targets.replies.documents import mapping


def _continue_task(request: dict[str, Any], answer: JsonValue, continuation: Continuation) -> None:
    message = mapping(mapping(request.get("params")).get("message"))
    if continuation.context_id:
        message["contextId"] = continuation.context_id
    if continuation.task_id:
        message["taskId"] = continuation.task_id
    if continuation.interrupts:
        message["parts"] = [
            {"kind": "data", "data": {"interruptResponse": {"interruptId": each, "response": answer}}}
            for each in continuation.interrupts
        ]


def _continue_thread(request: dict[str, Any], answer: JsonValue, continuation: Continuation) -> None:
    """An AG-UI server may keep nothing between runs."""
    if continuation.state is not None:
        request["state"] = continuation.state
    elif request.get("state") is None:
        request["state"] = {}
    continuation.state = request["state"]
    if continuation.interrupts:
        request["messages"] = continuation.messages
        request["resume"] = [
            {"interruptId": each, "status": "resolved", "payload": answer} for each in continuation.interrupts
        ]
    elif isinstance(own := request.get("messages"), list):
        # A template's fixed messages, such as a system prompt, are in the thread after the first turn.
        new = own[-1:] if continuation.messages else own
        request["messages"] = continuation.messages = [*continuation.messages, *map(mapping, new)]


class Protocol(NamedTuple):
    template: JsonValue
    carry_on: Callable[[dict[str, Any], JsonValue, Continuation], None] | None = None
    """Changes the filled template, given the turn's input."""


PROTOCOLS = {
    "plain": Protocol({"prompt": "{input}"}),
    # Without `sessionId` in the body, the Accelerator's agent refuses a second turn.
    "accelerator": Protocol(
        {"prompt": "{input}", "userId": "{user_id}", "sessionId": "{session_id}", "includeTrajectory": True}
    ),
    "a2a": Protocol(
        {
            "jsonrpc": "2.0",
            "id": "{message_id}",
            "method": "message/send",
            "params": {
                "message": {
                    "kind": "message",
                    "role": "user",
                    "parts": [{"kind": "text", "text": "{input}"}],
                    "messageId": "{message_id}",
                    "contextId": "{session_id}",
                }
            },
        },
        _continue_task,
    ),
    "ag-ui": Protocol(
        {
            "threadId": "{session_id}",
            "runId": "run-{message_id}",
            "messages": [{"id": "{message_id}", "role": "user", "content": "{input}"}],
            "state": "{state}",
            "tools": [],
            "context": [],
            "forwardedProps": {},
        },
        _continue_thread,
    ),
}
