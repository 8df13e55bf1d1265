"""Reads what a dumped Strands Evals Session says about tools and agents."""

from typing import Any

from evalgate.model.base import as_text
from evalgate.model.transcript import Exchange, Interaction, ToolCall, ToolSpec, Transcript


def session_exchanges(session: dict[str, Any]) -> list[Exchange]:
    """One exchange for each trace in which an agent ran, oldest first."""
    traces = [trace for trace in session["traces"] if _spans(trace, "invoke_agent")]
    traces.sort(key=lambda trace: _started(_spans(trace, "invoke_agent")[0]))
    return [_exchange(trace) for trace in traces]


def session_tool_calls(session: dict[str, Any]) -> list[ToolCall]:
    spans = [span for trace in session["traces"] for span in _spans(trace, "execute_tool")]
    return [_tool_call(span) for span in sorted(spans, key=_started)]


def attach_session(transcript: Transcript, session: dict[str, Any]) -> None:
    """Keep the Session for judges, and note the tools that the agent was offered."""
    agents = [span for trace in session["traces"] for span in _spans(trace, "invoke_agent")]
    offered = {tool["name"]: tool for span in agents for tool in span.get("available_tools") or []}
    transcript.tools = [ToolSpec.model_validate(tool) for tool in offered.values()]
    transcript.telemetry.session = session


def read_interaction(given: dict[str, Any]) -> Interaction:
    """An interaction in the SDK's form, whose `messages` people also write as one text."""
    messages, dependencies = given.get("messages") or [], given.get("dependencies")
    return Interaction(
        node_name=as_text(given.get("node_name")) or None,
        dependencies=[as_text(node) for node in dependencies] if isinstance(dependencies, list) else [],
        messages=[as_text(each) for each in (messages if isinstance(messages, list) else [messages])],
    )


def _started(span: dict[str, Any]) -> str:
    return str(span["span_info"]["start_time"])


def _spans(trace: dict[str, Any], kind: str) -> list[dict[str, Any]]:
    return sorted((span for span in trace["spans"] if span.get("span_type") == kind), key=_started)


def _exchange(trace: dict[str, Any]) -> Exchange:
    agents = _spans(trace, "invoke_agent")
    last_to_end = max(agents, key=lambda span: str(span["span_info"]["end_time"]))
    return Exchange(
        input=agents[0]["user_prompt"],
        output=last_to_end["agent_response"].removesuffix("\n"),
        tool_calls=[_tool_call(span) for span in _spans(trace, "execute_tool")],
        trace_id=trace["trace_id"],
    )


def _tool_call(span: dict[str, Any]) -> ToolCall:
    call, result = span["tool_call"], span["tool_result"]
    return ToolCall(
        name=call["name"],
        arguments=call["arguments"],
        result=result["content"],
        failed=bool(result.get("error")),
    )
