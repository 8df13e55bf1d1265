"""Adds what a whole session's spans show to its transcript."""

import warnings
from typing import Any

from evalgate.errors import CallFailed
from evalgate.model.base import as_text
from evalgate.model.transcript import Evidence, Exchange, Interaction, Transcript, Usage
from evalgate.model.trial import Failure
from evalgate.targets.replies.documents import mapping, parse_json
from evalgate.targets.spans.completeness import SpanFilter, gaps
from evalgate.targets.spans.records import Span, Trace
from evalgate.targets.spans.sdk_session import attach_session, session_exchanges
from evalgate.targets.spans.strands_spans import message_events, readable_span

TOKEN_ATTRIBUTES = (
    ("gen_ai.usage.input_tokens", "gen_ai.usage.output_tokens"),
    ("gen_ai.usage.prompt_tokens", "gen_ai.usage.completion_tokens"),
    ("llm.token_count.prompt", "llm.token_count.completion"),
)


def add_evidence(transcript: Transcript, traces: list[Trace], needs: frozenset[Evidence]) -> None:
    """For a session that we ran. What the replies showed stays as it is."""
    transcript.telemetry.spans = [record for trace in traces for record in trace.records]
    turns = [trace for trace in traces if trace.agents]
    session = _map(turns, transcript.session_id)
    seen = _exchanges(session, turns)
    if len(seen) < len(transcript.exchanges):
        # The Evaluate API reads the records itself, and knows frameworks that the mappers do not.
        if needs != {"spans"}:
            raise _unmapped(turns)
        for exchange, trace in zip(transcript.exchanges, turns, strict=False):
            exchange.trace_id = trace.id
        return
    kept = set()
    for exchange, found in zip(transcript.exchanges, _match(transcript.exchanges, seen), strict=True):
        _complete(exchange, found)
        kept |= {each.trace_id for each in found}
    session["traces"] = [trace for trace in session["traces"] if trace["trace_id"] in kept]
    _attach(transcript, session, turns)


def restore_transcript(transcript: Transcript, traces: list[Trace], wanted: SpanFilter) -> None:
    """For a session that we did not run: its spans are all there is."""
    turns = [trace for trace in wanted.choose(traces) if trace.agents]
    session = _map(turns, transcript.session_id)
    if wanted.span_ids:
        for trace in session["traces"]:
            trace["spans"] = [span for span in trace["spans"] if _is_chosen(span, wanted)]
    transcript.exchanges = _exchanges(session, turns)
    if not transcript.exchanges:
        raise _unmapped(turns)
    transcript.latency = sum(max(span.end for span in t.agents) - t.agents[0].start for t in turns) / 1e9
    _attach(transcript, session, turns)
    telemetry = transcript.telemetry
    # The other turns are context for a judge, as far as they are whole.
    telemetry.spans = [record for trace in traces if not any(gaps(trace)) for record in trace.records]
    telemetry.trace_ids = [trace.id for trace in turns] if wanted.trace_ids or wanted.span_ids else None
    telemetry.span_ids = [tool.id for t in turns for tool in t.tools if tool.id in wanted.span_ids] or None


def _is_chosen(span: dict[str, Any], wanted: SpanFilter) -> bool:
    return span["span_type"] != "execute_tool" or span["span_info"]["span_id"] in wanted.span_ids


def _map(traces: list[Trace], session_id: str) -> dict[str, Any]:
    """A dumped Strands Evals Session."""
    from strands_evals.mappers import StrandsInMemorySessionMapper, detect_otel_mapper, parse_cloudwatch_logs

    spans: list[Any]
    mapper: Any
    try:
        if any(agent.is_strands for trace in traces for agent in trace.agents):
            # The mapper tells the convention from the first span, so that must be one of Strands' own.
            spans = [readable_span(span) for trace in traces for span in trace.spans if span.is_strands]
            mapper = StrandsInMemorySessionMapper()  # type: ignore[no-untyped-call]
        else:
            spans = parse_cloudwatch_logs([record for trace in traces for record in trace.records])
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                mapper = detect_otel_mapper(spans)
        session: dict[str, Any] = mapper.map_to_session(spans, session_id).model_dump(mode="json")
    except (AttributeError, KeyError, TypeError, ValueError):
        return {"session_id": session_id, "traces": []}
    return session


def _exchanges(session: dict[str, Any], traces: list[Trace]) -> list[Exchange]:
    by_id = {trace.id: trace for trace in traces}
    exchanges = session_exchanges(session)
    for exchange in exchanges:
        trace = by_id[str(exchange.trace_id)]
        exchange.usage = _usage(trace)
        named = [agent for agent in trace.agents if "gen_ai.agent.name" in agent.attributes]
        exchange.agents = [_name(agent) for agent in named] or None
        exchange.interactions = _interactions(named) if len(named) > 1 else None
    return exchanges


def _match(sent: list[Exchange], seen: list[Exchange]) -> list[list[Exchange]]:
    """The traces of each turn. A stray one, such as a memory agent's, must not shift the later turns."""
    matches, spare = [], len(seen) - len(sent)
    for exchange in sent:
        prompt = as_text(exchange.input).strip()
        skip = next((n for n, each in enumerate(seen[: spare + 1]) if prompt in as_text(each.input)), None)
        if skip is None and len(sent) == 1:
            return [seen]
        skip = skip or 0
        matches.append([seen[skip]])
        seen, spare = seen[skip + 1 :], spare - skip
    return matches


def _complete(exchange: Exchange, found: list[Exchange]) -> None:
    if exchange.tool_calls is None or any(call.result is None for call in exchange.tool_calls):
        exchange.tool_calls = [call for each in found for call in each.tool_calls or []]
    exchange.trace_id = found[-1].trace_id
    exchange.usage = exchange.usage or Usage.total(each.usage for each in found)
    if exchange.agents is None:
        exchange.agents, exchange.interactions = found[-1].agents, found[-1].interactions


def _attach(transcript: Transcript, session: dict[str, Any], traces: list[Trace]) -> None:
    """The mapper leaves out the descriptions and schemas, which a judge of tool calls needs."""
    used = {
        tool.attributes.get("gen_ai.tool.name"): tool.attributes for trace in traces for tool in trace.tools
    }
    mapped = [span for trace in session["traces"] for span in trace["spans"]]
    for tool in (tool for span in mapped for tool in span.get("available_tools") or []):
        attributes = used.get(tool["name"], {})
        schema = mapping(parse_json(as_text(attributes.get("gen_ai.tool.json_schema"))))
        tool["description"] = tool["description"] or attributes.get("gen_ai.tool.description")
        tool["parameters"] = tool["parameters"] or schema or None
    attach_session(transcript, session)
    prompts = (span.get("system_prompt") for span in mapped)
    transcript.telemetry.system_prompt = next(filter(None, prompts), None)


def _name(agent: Span) -> str:
    return as_text(agent.attributes["gen_ai.agent.name"])


def _interactions(agents: list[Span]) -> list[Interaction]:
    """An agent depends on the one that called it, or else on the last to end before it began."""
    interactions = []
    for agent in agents:
        callers = [span for span in agent.ancestors() if any(span is each for each in agents)]
        earlier = sorted((span for span in agents if span.end <= agent.start), key=lambda span: -span.end)
        answers = [said.get("message") for name, said in message_events(agent) if name == "gen_ai.choice"]
        interactions.append(
            Interaction(
                node_name=_name(agent),
                dependencies=[_name(span) for span in (callers or earlier)[:1]],
                messages=[as_text(answer).removesuffix("\n") for answer in answers],
            )
        )
    return interactions


def _usage(trace: Trace) -> Usage | None:
    """Agents repeat their model calls' counts, and so does the HTTP client's span under each call."""
    calls = [span for span in trace.spans if _tokens(span)]
    return Usage.total(_tokens(span) for span in calls if not any(map(_tokens, span.ancestors())))


def _tokens(span: Span) -> Usage | None:
    if span.is_agent or any(kind.startswith("invoke_") for kind in span.kinds):
        return None
    for names in TOKEN_ATTRIBUTES:
        sent, received = map(span.attributes.get, names)
        if isinstance(sent, int) and isinstance(received, int):
            return Usage(input_tokens=sent, output_tokens=received)
    return None


def _unmapped(traces: list[Trace]) -> CallFailed:
    scopes = sorted({str(agent.record["scope"]["name"]) for trace in traces for agent in trace.agents})
    message = (
        f"The session's spans ({', '.join(scopes)}) arrived, but Strands Evals cannot read a prompt and an "
        "answer from them. Check that the instrumentation records message content."
    )
    return CallFailed(Failure(kind="infrastructure", type="UnreadableSpans", message=message))
