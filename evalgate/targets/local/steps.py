"""Events from what the worker saw: Strands' spans, and the steps that the other frameworks reported."""

from collections.abc import Iterator

from evalgate.model.base import as_text
from evalgate.model.transcript import ToolSpec, Usage
from evalgate.targets.conversation.events import (
    AgentEnded,
    AgentStarted,
    Call,
    Event,
    ModelReplied,
    Offered,
    ToolReturned,
)
from evalgate.targets.local.process import Message
from evalgate.targets.replies.documents import mapping
from evalgate.targets.spans.events import Timed, timed_events
from evalgate.targets.spans.records import join


def steps_in(reply: Message) -> list[Event]:
    """Empty when no agent was seen, for then nothing is known."""
    traces = [trace for trace in join(reply["spans"]) if trace.agents or trace.tools]
    timed = [*(each for trace in traces for each in timed_events(trace)), *_reported(reply["steps"])]
    return [event for _, event in sorted(timed, key=lambda each: each[0])]


def _reported(steps: list[Message]) -> Iterator[Timed]:
    # A framework may date its steps by a clock of its own, so the list's order decides.
    now = 0
    for place, step in enumerate(steps):
        now, visit = max(now, step["start"]), str(step["agent"])
        if step["kind"] == "agent":
            yield now, _started(place, steps)
        elif step["kind"] == "model":
            asked = [_call(at, each) for at, each in enumerate(steps) if each["asked_by"] == place]
            usage = step["usage"] and Usage(input_tokens=step["usage"][0], output_tokens=step["usage"][1])
            yield now, Offered(visit, [ToolSpec(**tool) for tool in step["tools"]], step["system_prompt"])
            yield now, ModelReplied(visit, step["output"], calls=asked, usage=usage, heard=step["heard"])
        else:
            yield (
                now,
                ToolReturned(
                    _call(place, step),
                    step["output"],
                    visit,
                    step["failed"],
                    is_pending=not step["has_returned"],
                ),
            )
    for place, step in enumerate(steps):
        if step["kind"] == "agent":
            later = [each["start"] for each in steps if each["agent"] == place and not each["is_hand_off"]]
            yield max([step["end"], step["start"], *later]), AgentEnded(str(place), step["output"] or None)


def _started(place: int, steps: list[Message]) -> AgentStarted:
    step = first = steps[place]
    while first["is_hand_off"]:
        first = steps[first["agent"]]
    after = [steps[step["agent"]]["name"]] if step["is_hand_off"] else None
    caller = None if first["agent"] is None else str(first["agent"])
    return AgentStarted(
        str(place), step["name"], caller, after, as_text(step["input"]) or None, is_traced=True
    )


def _call(place: int, step: Message) -> Call:
    return Call(f"step {place}", step["name"], mapping(step["input"]))
