"""A transcript as a Strands Evals Session, in plain data."""

from datetime import UTC, datetime, timedelta
from typing import Any

from evalgate.model.base import as_text, digest
from evalgate.model.transcript import Exchange, ToolCall, Transcript

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
"""A transcript has no clock times. The SDK reads them only for the order of the calls."""
NOT_RUN = "(the call was stopped, and the tool did not run)"


def session_document(transcript: Transcript) -> dict[str, Any]:
    traces = [trace_document(transcript, turn, each) for turn, each in enumerate(transcript.exchanges)]
    return {"session_id": transcript.session_id, "traces": traces}


def trace_document(transcript: Transcript, turn: int, exchange: Exchange) -> dict[str, Any]:
    trace_id = exchange.trace_id or digest(transcript.session_id, turn).zfill(32)
    began, calls = EPOCH + timedelta(days=turn), exchange.tool_calls or []

    def info(number: int, start: int, length: int) -> dict[str, Any]:
        return {
            "session_id": transcript.session_id,
            "trace_id": trace_id,
            "span_id": digest(trace_id, number)[:16],
            "parent_span_id": digest(trace_id, 0)[:16] if number else None,
            "start_time": (began + timedelta(seconds=start)).isoformat(),
            "end_time": (began + timedelta(seconds=start + length)).isoformat(),
        }

    # Calls that went out together overlap, so that none is taken to have seen another's result.
    first_of = {call.group: number for number, call in reversed(list(enumerate(calls, 1))) if call.group}
    spans = [
        {
            "span_type": "execute_tool",
            "span_info": info(number, first_of.get(call.group or 0, number), 1),
            **_call(call),
        }
        for number, call in enumerate(calls, 1)
    ]
    agent = {
        "span_type": "invoke_agent",
        "span_info": info(0, 0, len(calls) + 2),
        "user_prompt": as_text(exchange.input),
        "agent_response": as_text(exchange.output) or as_text(exchange.structured_output),
        "available_tools": [tool.model_dump() for tool in transcript.tools],
        "system_prompt": transcript.telemetry.system_prompt,
    }
    return {"spans": [*spans, agent], "trace_id": trace_id, "session_id": transcript.session_id}


def _call(call: ToolCall) -> dict[str, Any]:
    result = "(not recorded)" if call.result is None else call.result
    return {
        "tool_call": {"name": call.name, "arguments": call.arguments},
        "tool_result": {
            "content": f"{NOT_RUN} {result}".strip() if call.stopped else result,
            "error": "error" if call.failed else None,
        },
    }
