"""A Strands Evals Session for any transcript."""

from strands_evals.types.trace import (
    AgentInvocationSpan,
    InferenceSpan,
    Session,
    ToolExecutionSpan,
    ToolResultContent,
    Trace,
)

from evalgate.model.sdk_session import session_document
from evalgate.model.transcript import Exchange, Transcript


def to_session(transcript: Transcript) -> Session:
    """The target's own Session when it had one, else one trace for each turn."""
    if recorded := _recorded(transcript):
        return recorded
    return Session(session_id=transcript.session_id, traces=_rebuilt(transcript))


def traces_by_turn(transcript: Transcript) -> list[list[Trace]]:
    """The traces of each turn. They are rebuilt where the recorded ones cannot be told apart."""
    turns = transcript.exchanges
    if session := _recorded(transcript):
        if len(turns) == 1:
            return [session.traces]
        traces = [trace for trace in session.traces if _agents(trace)]
        if len(traces) == len(turns):
            return [[trace] for trace in traces]
    return [[trace] for trace in _rebuilt(transcript)]


def _agents(trace: Trace) -> list[AgentInvocationSpan]:
    return [span for span in trace.spans if isinstance(span, AgentInvocationSpan)]


def _recorded(transcript: Transcript) -> Session | None:
    if not transcript.telemetry.session:
        return None
    session = Session.model_validate(transcript.telemetry.session)
    traces = [trace for trace in session.traces if trace.spans]
    if not any(map(_agents, traces)):
        return None
    for trace in traces:
        # The SDK judges the last agent in the list, which must be the one that gave the answer.
        trace.spans.sort(key=lambda span: span.span_info.end_time.timestamp())
        _restore_results(trace)
        _describe_tools(trace, transcript)
    session.traces = sorted(traces, key=lambda trace: trace.spans[0].span_info.end_time.timestamp())
    return session


def _restore_results(trace: Trace) -> None:
    """A tool's span keeps only the first block of its result. The next model call holds them all."""
    whole = {
        block.tool_call_id: block.content
        for span in trace.spans
        if isinstance(span, InferenceSpan)
        for message in span.messages
        for block in message.content
        if isinstance(block, ToolResultContent) and block.tool_call_id
    }
    for span in trace.spans:
        if isinstance(span, ToolExecutionSpan):
            seen = whole.get(span.tool_call.tool_call_id or "", "")
            span.tool_result.content = max(span.tool_result.content, seen, key=len)


def _describe_tools(trace: Trace, transcript: Transcript) -> None:
    """Spans name the agent's tools, but a judge needs their descriptions and parameters."""
    known = {tool.name: tool for tool in transcript.tools}
    for agent in _agents(trace):
        for tool in agent.available_tools:
            if tool.name in known:
                tool.description = tool.description or known[tool.name].description
                tool.parameters = tool.parameters or known[tool.name].parameters


def _rebuilt(transcript: Transcript) -> list[Trace]:
    return [Trace.model_validate(trace) for trace in session_document(transcript)["traces"]]


def as_caller_saw(transcript: Transcript, turn: int, position: int) -> tuple[Session, int]:
    """The conversation up to one call, with only the tools and results that its agent had; and its place."""
    exchange = transcript.exchanges[turn]
    calls = exchange.tool_calls or []
    call = calls[position]
    visit = exchange.visits[call.visit] if call.visit is not None else None
    earlier = [
        it
        for it in calls[:position]
        if it.visit == call.visit and not (call.group and it.group == call.group)
    ]
    prompt = visit.prompt if visit and visit.prompt else exchange.input
    before = (
        []
        if visit and visit.is_nested
        else [_own_calls(it, call.agent) for it in transcript.exchanges[:turn]]
    )
    seen = transcript.model_copy(
        update={
            "exchanges": [
                *before,
                exchange.model_copy(update={"input": prompt, "tool_calls": [*earlier, call]}),
            ],
            "tools": [tool for tool in transcript.tools if not visit or tool.name in visit.tools],
        }
    )
    return Session.model_validate(session_document(seen)), len(seen.tool_calls) - 1


def _own_calls(exchange: Exchange, agent: str | None) -> Exchange:
    calls = [call for call in exchange.tool_calls or [] if call.visit is None or call.agent == agent]
    return exchange.model_copy(update={"tool_calls": calls})
