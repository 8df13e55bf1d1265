"""Local spans in the form that CloudWatch holds and the Evaluate API takes."""

from typing import Any

from bedrock_agentcore.evaluation import convert_strands_to_adot
from opentelemetry.sdk.resources import Resource
from opentelemetry.sdk.trace import Event, ReadableSpan
from opentelemetry.sdk.util.instrumentation import InstrumentationScope
from opentelemetry.trace import SpanContext, SpanKind, Status, StatusCode, TraceFlags


def adot_documents(dumped: list[dict[str, Any]], session_id: str) -> list[dict[str, Any]]:
    documents: list[dict[str, Any]] = convert_strands_to_adot([_span(each) for each in dumped])
    for document in documents:
        # The conversion leaves it off the log events, and the agent may have set one of its own.
        document.setdefault("attributes", {})["session.id"] = session_id
    return documents


def _span(dumped: dict[str, Any]) -> ReadableSpan:
    def context(span_id: int) -> SpanContext:
        return SpanContext(dumped["trace_id"], span_id, is_remote=False, trace_flags=TraceFlags(1))

    return ReadableSpan(
        name=dumped["name"],
        context=context(dumped["span_id"]),
        parent=context(dumped["parent_id"]) if dumped["parent_id"] else None,
        resource=Resource(dumped["resource"]),
        attributes=dumped["attributes"],
        events=[Event(event["name"], event["attributes"]) for event in dumped["events"]],
        kind=SpanKind[dumped["kind"]],
        status=Status(StatusCode[dumped["status"]]),
        start_time=dumped["start"],
        end_time=dumped["end"],
        instrumentation_scope=InstrumentationScope(*dumped["scope"]),
    )
