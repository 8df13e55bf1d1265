"""Turns a Strands agent's spans back into what they were in its process.

The SDK's CloudWatch mapper guesses from the messages alone: on real recordings it takes an earlier turn's
answer for the last one and loses tool results. Its in-memory mapper does not, and gets its input from here.
"""

import json
from collections.abc import Iterator
from typing import Any

from evalgate.model.base import as_text
from evalgate.targets.replies.documents import mapping, parse_json, sequence
from evalgate.targets.replies.messages import result_text
from evalgate.targets.spans.records import Span

MessageEvent = tuple[str, dict[str, Any]]

DETAILS_EVENT = "gen_ai.client.inference.operation.details"
DETAILS = ("gen_ai.input.messages", "gen_ai.output.messages")
SESSION_ATTRIBUTES = ("session.id", "gen_ai.conversation.id")


def readable_span(span: Span) -> Any:
    from opentelemetry.sdk.trace import Event, ReadableSpan
    from opentelemetry.trace import SpanContext

    def context(span_id: str) -> SpanContext:
        return SpanContext(int(span.record["traceId"], 16), int(span_id, 16), is_remote=False)

    return ReadableSpan(
        name=span.name,
        context=context(span.id),
        parent=context(span.parent.id) if span.parent else None,
        # The mapper would drop the spans of an agent that sets a conversation id of its own.
        attributes={name: value for name, value in span.attributes.items() if name not in SESSION_ATTRIBUTES},
        events=[Event(*_for_mapper(span, *event)) for event in message_events(span)],
        start_time=span.start,
        end_time=span.end,
    )


def message_events(span: Span) -> list[MessageEvent]:
    """The span's own events, or those that its log events or attributes stand for."""
    events = [(as_text(event.get("name")), mapping(event.get("attributes"))) for event in span.events]
    if details := {name: as_text(span.attributes[name]) for name in DETAILS if name in span.attributes}:
        events.append((DETAILS_EVENT, details))
    if any(name.startswith("gen_ai.") for name, _ in events):
        return events
    return [event for body in span.bodies for event in _split_off(body)]


def _split_off(body: dict[str, Any]) -> Iterator[MessageEvent]:
    inputs, outputs = (sequence(mapping(body.get(side)).get("messages")) for side in ("input", "output"))
    for message in map(mapping, inputs):
        content = message.get("content")
        yield f"gen_ai.{message.get('role')}.message", mapping(content) or {"content": content}
    # A model call's output also repeats the assistant's earlier messages. Only its own has `message`.
    contents = [mapping(message).get("content") for message in outputs]
    own = [content for content in contents if "message" in mapping(content)]
    for content in (own or contents)[-1:]:
        said = mapping(content) or {"content": content}
        yield "gen_ai.choice", {"message": said.get("content")} | said


def _for_mapper(span: Span, name: str, attributes: dict[str, Any]) -> MessageEvent:
    """The mapper reads only the first block of a prompt or a tool's result, so all are joined into one."""
    attributes = {key: as_text(value) for key, value in attributes.items()}
    is_result, is_prompt = (
        span.is_tool and name == "gen_ai.choice",
        span.is_agent and name == "gen_ai.user.message",
    )
    key = "message" if is_result else "content"
    if (is_result or is_prompt) and key in attributes:
        attributes[key] = json.dumps([{"text": result_text(parse_json(attributes[key], attributes[key]))}])
    return name, attributes
