"""The one function that turns events into a turn of the transcript."""

from typing import Any

from pydantic import JsonValue

from evalgate.errors import CallFailed
from evalgate.model.base import as_text
from evalgate.model.transcript import (
    PAUSED,
    READING,
    Exchange,
    Interaction,
    ToolCall,
    Transcript,
    Usage,
    Visit,
)
from evalgate.model.trial import Failure
from evalgate.targets.conversation.events import AgentStarted, Answered, Event
from evalgate.targets.conversation.reasoning import split_reasoning
from evalgate.targets.conversation.visits import AgentVisit, MadeCall, Visits, is_respelt

PAUSES = {"interrupt", "interrupted", "checkpoint", PAUSED}
LIMITS = {"max_tokens", "length", "cancelled", "timeout_exceeded", "model_context_window_exceeded"}
LIMIT_PREFIXES = ("limit_", "max_")
FILTERS = {"guardrail_intervened", "content_filtered", "content_filter"}
HAND_OFFS = ("handoff_to_", "transfer_to_")
INTERRUPT_REPR = "[{'id': 'v1:"
"""How `str(AgentResult)` begins when the agent has paused."""


def add_turn(transcript: Transcript, message: JsonValue, events: list[Event]) -> Exchange:
    """Raises CallFailed when the turn has no answer. A pause has none, but its calls can be checked."""
    turn = _Turn(events)
    exchange = turn.exchange(message)
    if exchange.stop_reason and _is_limit(exchange.stop_reason):
        problem = f"The agent was stopped by a limit ({exchange.stop_reason}) before it had answered."
        raise CallFailed(Failure(kind="agent", type="Limit", message=problem))
    has_answer = exchange.output is not None or exchange.structured_output is not None
    if turn.answer.absence and not has_answer and exchange.stop_reason != PAUSED:
        raise CallFailed(turn.answer.absence)
    groups = max((call.group or 0 for call in transcript.tool_calls), default=0)
    for call in exchange.tool_calls or []:
        call.group = call.group and call.group + groups
    transcript.exchanges.append(exchange)
    transcript.reading = READING
    known = {tool.name: tool for tool in transcript.tools}
    for tool in (tool for visit in turn.visits.all for tool in visit.tools.values()):
        known[tool.name] = known[tool.name] if tool.name in known and not tool.description else tool
    transcript.tools = list(known.values())
    prompts = (visit.system_prompt for visit in reversed(turn.visits.outermost))
    transcript.telemetry.system_prompt = transcript.telemetry.system_prompt or next(
        filter(None, prompts), None
    )
    return exchange


def with_steps(reply: list[Event], steps: list[Event]) -> list[Event]:
    """The steps that spans or a framework show, with the answer that the reply gave."""
    if not steps:
        return reply
    replied = _Turn(reply)
    answer = replied.answer
    if replied.visits.all:
        own = replied.exchange(None)
        answer.fill_from(Answered(own.output, own.structured_output, own.stop_reason, own.usage))
        answer.fill_from(Answered(agents=own.agents, chain=own.interactions))
    elif answer.output is None and not answer.chain:
        answer.is_withheld = True
    if answer.chain and _states_edges(steps, answer.chain):
        answer.chain = None
    return [*steps, answer]


def _states_edges(steps: list[Event], chain: list[Interaction]) -> bool:
    """A graph's `to_dict()` has lost its edges, which its spans may still show."""
    starts = [each for each in steps if isinstance(each, AgentStarted) and each.after is not None]
    return sorted(str(each.name) for each in starts) == sorted(str(each.node_name) for each in chain)


class _Turn:
    def __init__(self, events: list[Event]) -> None:
        self.answer = Answered()
        for event in reversed(events):
            if isinstance(event, Answered):
                self.answer.fill_from(event)
        self.visits = Visits(events)
        self._outermost = self.visits.outermost
        self._last = self._outermost[-1] if self._outermost else None
        self._chain = self.answer.chain or self._visited()
        self._reasoning: list[str] = []
        self._tags: list[str] = []

    def exchange(self, message: JsonValue) -> Exchange:
        answer, (calls, structured) = self.answer, _without_output_tool(self.visits.calls, self._last)
        output, is_own = self._output()
        stop_reason = self._stop_reason(is_own)
        if stop_reason == PAUSED:
            output = None
            for made in calls:
                if made.is_pending:
                    made.call.result, made.call.stopped, made.call.failed = "", True, True
        is_handed_on = is_own and not answer.is_withheld and answer.output != ""
        if answer.structured_output is not None or not is_handed_on:
            structured = answer.structured_output
        is_silent = output is None or (output == "" and is_own)
        said = [text for text in map(self._as_seen, self._said_on_the_way()) if text.strip()]
        output = structured if is_silent and structured is not None else self._as_seen(output)
        replies = [reply for visit in self.visits.all for reply in visit.replies]
        return Exchange(
            input=message,
            output=output,
            said=said + list(dict.fromkeys(self._tags)),
            reasoning=[text for reply in replies for text in reply.reasoning] + self._reasoning,
            stop_reason=stop_reason,
            structured_output=structured,
            tool_calls=self._tool_calls(calls) if self.visits.shows_calls else None,
            agents=answer.agents or [each.node_name for each in self._chain if each.node_name] or None,
            interactions=self._chain if self._shows_interactions() else None,
            visits=self._visits() if len(self.visits.all) > 1 else [],
            usage=Usage.total(reply.usage for reply in replies) or answer.usage,
        )

    def _visited(self) -> list[Interaction]:
        return [
            Interaction(
                node_name=visit.start.name, dependencies=visit.dependencies, messages=_messages(visit)
            )
            for visit in self.visits.all
            if visit.start.name
        ]

    def _shows_interactions(self) -> bool:
        is_stated = any(visit.start.after is not None for visit in self.visits.all)
        return bool(self._chain) and (len(self._chain) > 1 or is_stated or bool(self.answer.chain))

    def _own_answer(self) -> str | None:
        """The last agent's. Where a graph ends in parallel branches, all of theirs, in a stable order."""
        inner = {visit.start.name for visit in self.visits.all if visit.caller}
        chain = self.answer.chain or [each for each in self._chain if each.node_name not in inner]
        passed_on = {name for each in chain for name in each.dependencies}
        ends = {str(each.node_name): each.messages for each in chain if each.node_name not in passed_on}
        if len(ends) > 1 and passed_on and chain[-1].node_name in ends:
            return "\n\n".join("\n".join(ends[name]) for name in sorted(ends))
        if self._last and (self._last.final_text is not None or not self.answer.chain):
            return self._last.final_text
        return "\n".join(chain[-1].messages) if chain else None

    def _output(self) -> tuple[Any, bool]:
        """The answer, and whether it is the agent's own and not one that the handler wrote or changed."""
        given = self.answer.output
        if given is None:
            return None if self.answer.is_withheld else self._own_answer(), True
        if not isinstance(given, str):
            return given, False
        if not self._last or not given.strip() or given.startswith(INTERRUPT_REPR):
            return given, True
        # A handler that streams text sends the words beside each call too.
        speakers = [visit for visit in self._outermost if visit is self._last or _hands_off(visit)]
        streamed, final = "".join(each.text for it in speakers for each in it.replies), self._last.final_text
        if is_respelt(given, streamed) or (final is not None and is_respelt(given, final)):
            return given if final is None else final, True
        return given, False

    def _stop_reason(self, is_own: bool) -> str | None:
        """None for an ordinary end, and where the handler dealt with the stop and answered by itself."""
        stated = self.answer.stop_reason or (self._last.stop_reason if self._last and is_own else None)
        reason = (stated or "").lower()
        if reason in PAUSES or as_text(self.answer.output).startswith(INTERRUPT_REPR):
            return PAUSED
        return "filtered" if reason in FILTERS else reason if _is_limit(reason) else None

    def _said_on_the_way(self) -> list[str]:
        """An agent that is used as a tool, or a pipeline's earlier stage, does not speak to the user."""
        said = []
        for visit in self._outermost:
            hands_off = visit is not self._last and _hands_off(visit)
            said += [
                each.text
                for each in visit.replies
                if each.calls or hands_off or each is not visit.replies[-1]
            ]
        return said

    def _as_seen(self, output: Any) -> Any:
        if not isinstance(output, str):
            return output
        text, thoughts, tags = split_reasoning(output)
        self._reasoning += thoughts
        # A check that forbids the tags themselves must still find them.
        self._tags += tags
        return text

    def _tool_calls(self, calls: list[MadeCall]) -> list[ToolCall]:
        if len(self.visits.all) > 1:
            for made in calls:
                made.call.visit = self.visits.all.index(made.visit)
        return [made.call for made in calls]

    def _visits(self) -> list[Visit]:
        return [
            Visit(
                agent=each.start.name,
                prompt=each.start.prompt,
                tools=list(each.tools),
                is_nested=bool(each.caller),
            )
            for each in self.visits.all
        ]


def _is_limit(reason: str) -> bool:
    return reason in LIMITS or reason.startswith(LIMIT_PREFIXES)


def _hands_off(visit: AgentVisit) -> bool:
    return any(call.name.startswith(HAND_OFFS) for reply in visit.replies for call in reply.calls)


def _messages(visit: AgentVisit) -> list[str]:
    if visit.end and visit.end.messages is not None:
        return visit.end.messages
    return [split_reasoning(text)[0]] if (text := visit.final_text) else []


def _without_output_tool(calls: list[MadeCall], last: AgentVisit | None) -> tuple[list[MadeCall], Any]:
    """Strands gets structured output through a tool, which is no part of what the agent did."""
    valid = [
        it for it in calls if it.call.result == f"Successfully validated {it.call.name} structured output"
    ]
    names = {(made.visit, made.call.name) for made in valid}
    structured = next((made.call.arguments for made in reversed(valid) if made.visit is last), None)
    return [made for made in calls if (made.visit, made.call.name) not in names], structured
