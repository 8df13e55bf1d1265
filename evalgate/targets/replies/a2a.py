"""An A2A task or message. A task holds the user's own message too, which is never the answer."""

from typing import Any

from evalgate.errors import CallFailed
from evalgate.model.base import as_text
from evalgate.targets.conversation.events import Answered
from evalgate.targets.remote.failures import own_fault, reported_failure
from evalgate.targets.replies.documents import mapping, sequence

ANSWERED = ("completed", "input-required")
"""An agent that asks the user a question has answered this turn."""
FAILED = ("failed", "rejected", "canceled")


def is_result(document: dict[str, Any]) -> bool:
    is_task = "state" in mapping(document.get("status")) and "contextId" in document
    return is_task or ("parts" in document and "messageId" in document)


def read_result(document: dict[str, Any]) -> Answered:
    if "parts" in document:
        return _reply(_agents_parts(document))
    status = mapping(document["status"])
    state = as_text(status["state"]).lower().removeprefix("task_state_").replace("_", "-")
    remark = _reply(_agents_parts(mapping(status.get("message"))))
    if state in FAILED:
        why = f": {as_text(remark.output)}" if remark.output else "."
        raise CallFailed(reported_failure("TaskFailed", f"The A2A task ended as {state}{why}"))
    if state not in ANSWERED:
        raise own_fault("NoAnswer", f"The A2A task was left as {state[:40]}. The agent must complete it.")
    artifacts = [_reply(sequence(mapping(each).get("parts"))) for each in sequence(document.get("artifacts"))]
    if len(given := [each for each in artifacts if each.output is not None]) > 1:
        data = next((each.structured_output for each in reversed(given) if each.structured_output), None)
        given = [Answered(output="\n".join(as_text(each.output) for each in given), structured_output=data)]
    said = [_reply(_agents_parts(mapping(each))) for each in reversed(sequence(document.get("history")))]
    candidates = [remark, *given] if state == "input-required" else [*given, remark, *said[:1]]
    if answer := next((each for each in candidates if each.output is not None), None):
        return answer
    raise own_fault("NoAnswer", "The A2A task has no artifact with text or data. Add the answer as one.")


def _agents_parts(message: dict[str, Any]) -> list[Any]:
    return sequence(message.get("parts")) if as_text(message.get("role")).lower().endswith("agent") else []


def _reply(parts: list[Any]) -> Answered:
    """The parts of one artifact may be the pieces of a stream, so nothing goes between them."""
    texts = [part["text"] for part in map(mapping, parts) if isinstance(part.get("text"), str)]
    data = next((part["data"] for part in map(mapping, reversed(parts)) if "data" in part), None)
    return Answered(output="".join(texts) if texts else data, structured_output=data)
