"""A Strands Evals Session for any transcript."""

from datetime import UTC, datetime, timedelta

from strands_evals.types.trace import (
    AgentInvocationSpan,
    InferenceSpan,
    Session,
    SpanInfo,
    SpanUnion,
    ToolCall,
    ToolConfig,
    ToolExecutionSpan,
    ToolResult,
    ToolResultContent,
    Trace,
)

from evalgate.model.base import as_text, digest
from evalgate.model.transcript import Exchange, Transcript

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
"""A transcript has no clock times. The SDK reads them only for the order of the calls."""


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
    return [_trace(transcript, turn, exchange) for turn, exchange in enumerate(transcript.exchanges)]


def _trace(transcript: Transcript, turn: int, exchange: Exchange) -> Trace:
    trace_id = exchange.trace_id or digest(transcript.session_id, turn).zfill(32)
    began = EPOCH + timedelta(days=turn)
    calls = exchange.tool_calls or []

    def info(number: int, length: int) -> SpanInfo:
        return SpanInfo(
            session_id=transcript.session_id,
            trace_id=trace_id,
            span_id=digest(trace_id, number)[:16],
            parent_span_id=digest(trace_id, 0)[:16] if number else None,
            start_time=began + timedelta(seconds=number),
            end_time=began + timedelta(seconds=number + length),
        )

    spans: list[SpanUnion] = [
        ToolExecutionSpan(
            span_info=info(number, 1),
            tool_call=ToolCall(name=call.name, arguments=call.arguments),
            tool_result=ToolResult(
                content="(not recorded)" if call.result is None else call.result,
                error="error" if call.failed else None,
            ),
        )
        for number, call in enumerate(calls, 1)
    ]
    agent = AgentInvocationSpan(
        span_info=info(0, len(calls) + 2),
        user_prompt=as_text(exchange.input),
        agent_response=as_text(exchange.output) or as_text(exchange.structured_output),
        available_tools=[ToolConfig(**tool.model_dump()) for tool in transcript.tools],
        system_prompt=transcript.telemetry.system_prompt,
    )
    return Trace(spans=[*spans, agent], trace_id=trace_id, session_id=transcript.session_id)
