"""One attempt's turns: the agent's answers, and the steps that led to them."""

from typing import Any

from . import span_reader, span_writer, steps
from .callers import Caller
from .capture import Capture, Step, as_current
from .channel import Message
from .plain import plain
from .span_capture import Tracing, dump_span


class Conversation:
    def __init__(self, caller: Caller, tracing: Tracing) -> None:
        self.caller, self._tracing = caller, tracing
        self._needs: list[str] = []
        self.inputs: list[Any] = []
        self.tool_arguments: list[Any] = []

    async def turn(self, request: Message, capture: Capture) -> Message:
        if not self.inputs:
            self.caller.attempt.case, self._needs = request["case"], request["needs"]
        self.inputs.append(request["input"])
        with as_current(capture), self._tracing.capturing(capture):
            reply = await self.caller.ask(request)
        # Those frameworks' own spans, or an instrumentor's, would tell the same steps again.
        spans = span_reader.of_strands(capture.spans) if capture.steps else capture.spans
        taken = steps.in_order(span_reader.steps_of(spans, detailed="trace" in self._needs), capture.steps)
        self.tool_arguments += [step.input for step in taken if step.kind == "tool"]
        reply["observed"] = steps.exchange_fields(taken)
        if len(self.inputs) == 1:
            reply["heard"] = steps.first_heard(taken)
        if "trace" in self._needs:
            reply |= {"tools": steps.offered_tools(taken), "system": steps.system_prompt(taken)}
        if "spans" in self._needs:
            reply["spans"] = self._dumped(spans, capture.steps, reply["observed"], capture.attributes)
        elif taken and (trace_id := span_reader.trace_id(spans)):
            reply["observed"]["trace_id"] = trace_id
        return reply

    def _dumped(
        self, spans: list[Any], own: list[Step], observed: Message, attributes: dict[str, str]
    ) -> Any:
        trace_id = span_reader.trace_id(spans) or span_writer.new_trace_id()
        if observed:
            observed["trace_id"] = trace_id
        return plain([*map(dump_span, spans), *span_writer.spans_of(own, trace_id, attributes)])
