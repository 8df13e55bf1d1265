"""Tells whether all of a session's spans have arrived. CloudWatch gives no sign, so their structure must."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from evalgate.model.base import as_text
from evalgate.model.transcript import Exchange
from evalgate.targets.replies.documents import parse_json
from evalgate.targets.replies.messages import blocks
from evalgate.targets.spans.records import Span, Trace
from evalgate.targets.spans.strands_spans import message_events

NO_GEN_AI = (
    "only HTTP and other plain spans arrived, so the agent emits no GenAI telemetry. Give it "
    "aws-opentelemetry-distro and its framework's instrumentation, and run it under opentelemetry-instrument"
)


@dataclass(frozen=True)
class SpanFilter:
    """What is known of a session apart from its spans."""

    exchanges: Sequence[Exchange] = ()
    trace_ids: Sequence[str] = ()
    span_ids: Sequence[str] = ()

    def choose(self, traces: list[Trace]) -> list[Trace]:
        """The traces that are to be scored."""
        if not self.trace_ids and not self.span_ids:
            return [trace for trace in traces if trace.is_gen_ai]
        return [
            trace
            for trace in traces
            if trace.id in self.trace_ids or any(tool.id in self.span_ids for tool in trace.tools)
        ]


def missing(traces: list[Trace], wanted: SpanFilter) -> str | None:
    """The first thing that is certainly still to come."""
    chosen = wanted.choose(traces)
    if not any(trace.is_gen_ai for trace in traces):
        return NO_GEN_AI
    if not chosen:
        return "it holds none of the traces and tool spans that `trace-id` and `span-id` name"
    turns = sum(bool(trace.agents) for trace in chosen)
    if turns < max(1, len(wanted.exchanges)):
        return f"the agent's span arrived for {turns} of {max(1, len(wanted.exchanges))} turns"
    calls = sum(len(exchange.tool_calls or []) for exchange in wanted.exchanges)
    tool_spans = sum(len(trace.tools) for trace in chosen)
    if tool_spans < calls:
        return f"spans arrived for {tool_spans} of the {calls} tool calls in the reply"
    return next((gap for trace in chosen for gap in gaps(trace)), None)


def gaps(trace: Trace) -> Iterator[str]:
    if trace.orphans:
        yield "some messages arrived without their spans"
    if trace.tools and not trace.agents:
        yield "a tool's span arrived without the agent's"
    for span in (*trace.agents, *trace.tools):
        # Outside Strands, an `invoke_agent` span may leave the messages to the spans below it.
        holders = trace.spans if "invoke_agent" in span.kinds and not span.is_strands else [span]
        if not span.failed and not any(holder.content for holder in holders):
            yield f'the span "{span.name}" arrived without its messages'
    asked = sum(_tools_asked_for(span) for span in trace.spans if span.is_strands and "chat" in span.kinds)
    if len(trace.tools) < asked:
        yield f"spans arrived for {len(trace.tools)} of the {asked} tool calls that the model made"


def is_doubtful(traces: list[Trace], wanted: SpanFilter) -> bool:
    """Whether more may be on its way, though some instrumentations never send it."""
    answers = [as_text(exchange.output) for exchange in wanted.exchanges]
    for trace in wanted.choose(traces):
        for span in trace.spans:
            lacks_parent = span.is_gen_ai and span.record.get("parentSpanId") and not span.parent
            # The first agent of a swarm looks like a whole turn, except that its answer is not the reply.
            if lacks_parent and not (span.is_agent and any(_says(span, answer) for answer in answers)):
                return True
            if span.is_strands and span.is_agent and _lacks_model_calls(span, trace):
                return True
    return False


def _tools_asked_for(model_call: Span) -> int:
    choices = [said for _, said in message_events(model_call) if said.get("finish_reason") == "tool_use"]
    return sum(
        len(blocks({"content": parse_json(as_text(each.get("message")))}, "toolUse")) for each in choices
    )


def _lacks_model_calls(agent: Span, trace: Trace) -> bool:
    used_model = bool(agent.attributes.get("gen_ai.usage.input_tokens"))
    return used_model and not any("chat" in span.kinds and span.content for span in trace.spans)


def _says(agent: Span, answer: str) -> bool:
    # The messages are JSON inside JSON, so only plain words are sure to survive unescaped.
    said = json.dumps(agent.content)
    return all(word in said for word in re.findall(r"[A-Za-z0-9]+", answer[-200:]))
