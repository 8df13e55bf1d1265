"""Tells whether all of a session's spans have arrived. CloudWatch gives no sign, so their structure must."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from evalgate.model.base import as_text
from evalgate.model.transcript import Exchange
from evalgate.targets.spans.content import messages
from evalgate.targets.spans.events import model_calls, unrun_calls
from evalgate.targets.spans.records import Span, Trace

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
    ran = sum(
        not call.failed and call.result is not None for it in wanted.exchanges for call in it.tool_calls or []
    )
    tool_spans = sum(len(trace.tools) for trace in chosen)
    if tool_spans < ran:
        return f"spans arrived for {tool_spans} of the {ran} tool calls in the reply"
    return next((gap for trace in chosen for gap in gaps(trace)), None)


def gaps(trace: Trace) -> Iterator[str]:
    if trace.orphans:
        yield "some messages arrived without their spans"
    if trace.tools and not trace.agents:
        yield "a tool's span arrived without the agent's"
    models = model_calls(trace)
    for span in (*trace.agents, *trace.tools):
        # Outside Strands, an agent's span may leave the messages to the spans below it.
        is_told_below = span.is_agent and not span.is_strands and _is_told_below(span, trace, models)
        if not (span.failed or span.content or is_told_below):
            yield f'the span "{span.name}" arrived without its messages'
    for model, call, told in unrun_calls(trace):
        # A call that a hook cancels, or that pauses the agent, never gets a span.
        has_run = told and not told.failed and any("toolResult" in str(it.content) for it in trace.spans)
        if model.is_strands and (has_run or not (told or _has_stopped(model))):
            yield f'no span arrived for the call to "{call.name}" that the model made'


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
        # Strands' newer conventions do not say whether a call without a span has failed.
        if any(model.is_strands and told and not told.failed for model, _, told in unrun_calls(trace)):
            return True
    return False


def _is_told_below(agent: Span, trace: Trace, models: list[Span]) -> bool:
    if "invoke_agent" in agent.kinds:
        return any(span.content for span in trace.spans)
    return bool(models) and all(span.content for span in models)


def _has_stopped(model: Span) -> bool:
    agent = next((span for span in model.ancestors() if span.is_agent), None)
    reasons = [message.stop_reason for message in messages(agent, "output")] if agent else []
    return bool(agent and agent.failed) or any(each not in (None, "end_turn", "tool_use") for each in reasons)


def _lacks_model_calls(agent: Span, trace: Trace) -> bool:
    own = [span for span in model_calls(trace) if agent in span.ancestors()]
    used_model = bool(agent.attributes.get("gen_ai.usage.input_tokens"))
    return used_model and not (own and all(span.content or span.failed for span in own))


def _says(agent: Span, answer: str) -> bool:
    # The messages are JSON inside JSON, so only plain words are sure to survive unescaped.
    said = json.dumps(agent.content)
    return all(word in said for word in re.findall(r"[A-Za-z0-9]+", answer[-200:]))
