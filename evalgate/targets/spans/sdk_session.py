"""Events from a dumped Strands Evals Session."""

from typing import Any

from evalgate.model.base import as_text
from evalgate.model.transcript import Interaction, ToolSpec, Transcript
from evalgate.targets.conversation.events import AgentEnded, AgentStarted, Call, Event, Offered, ToolReturned


def new_steps(transcript: Transcript, session: dict[str, Any]) -> list[Event]:
    """Keeps the Session for judges. An agent may send this turn's traces, or those of all turns so far."""
    earlier = (transcript.telemetry.session or {}).get("traces", [])
    seen = {trace["trace_id"] for trace in earlier}
    traces = [trace for trace in session["traces"] if trace["trace_id"] not in seen]
    steps = session_events(traces)
    transcript.telemetry.session = session | {"traces": earlier + traces}
    return steps


def last_trace_id(transcript: Transcript) -> str | None:
    traces = (transcript.telemetry.session or {}).get("traces")
    return as_text(traces[-1]["trace_id"]) if traces else None


def session_events(traces: list[dict[str, Any]]) -> list[Event]:
    """A Session names no agent, so the turn is read as one agent's."""
    spans = sorted((span for trace in traces for span in trace["spans"]), key=lambda it: _time(it, "start"))
    agents = [span for span in spans if span.get("span_type") == "invoke_agent"]
    events: list[Event] = [
        AgentStarted("", prompt=agents[0]["user_prompt"] if agents else None, is_traced=True)
    ]
    for agent in agents:
        tools = [ToolSpec.model_validate(tool) for tool in agent.get("available_tools") or []]
        events.append(Offered("", tools, agent.get("system_prompt")))
    events += [_returned(span) for span in spans if span.get("span_type") == "execute_tool"]
    if agents:
        last = max(agents, key=lambda span: _time(span, "end"))
        events.append(AgentEnded("", last["agent_response"].removesuffix("\n")))
    return events


def read_interaction(given: dict[str, Any]) -> Interaction:
    """An interaction in the SDK's form, whose `messages` people also write as one text."""
    messages, dependencies = given.get("messages") or [], given.get("dependencies")
    return Interaction(
        node_name=as_text(given.get("node_name")) or None,
        dependencies=[as_text(node) for node in dependencies] if isinstance(dependencies, list) else [],
        messages=[as_text(each) for each in (messages if isinstance(messages, list) else [messages])],
    )


def _time(span: dict[str, Any], which: str) -> str:
    return str(span["span_info"][f"{which}_time"])


def _returned(span: dict[str, Any]) -> ToolReturned:
    asked, result = span["tool_call"], span["tool_result"]
    return ToolReturned(
        Call("", asked["name"], asked["arguments"]),
        as_text(result["content"]),
        failed=bool(result.get("error")),
        span_id=span["span_info"].get("span_id"),
    )
