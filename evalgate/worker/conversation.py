"""One attempt: a new agent, its turns, and their spans."""

import inspect
import weakref
from collections.abc import Awaitable, Callable
from typing import Any

from . import agents, span_reader
from .case import sdk_case
from .channel import plain
from .entry import Entry
from .loop_threads import LoopThread
from .span_capture import Capture, Tracing, dump_span

TASK_KEYS = ("trajectory", "interactions", "environment_state", "structured_output")

_agents_built: "weakref.WeakSet[Any]" = weakref.WeakSet()


class Conversation:
    def __init__(self, entry: Entry, is_task: bool, tracing: Tracing, request: dict[str, Any]) -> None:
        self._entry, self._is_task, self._tracing = entry, is_task, tracing
        self._case, self._needs = request["case"], request["needs"]
        self._agent: Any = None
        # One thread for the whole conversation: some clients only work in the thread that made them.
        self._thread = LoopThread.borrow()

    async def turn(self, message: Any, capture: Capture) -> dict[str, Any]:
        with self._tracing.capturing(capture):
            said = await (self._ask_task(message) if self._is_task else self._ask_agent(message))
        reply = {"exchange": span_reader.observed(capture.spans) | said.pop("answer"), "task": said}
        if "trace" in self._needs:
            reply |= {
                "tools": span_reader.offered_tools(capture.spans),
                "system": span_reader.system_prompt(capture.spans),
            }
        if "spans" in self._needs:
            reply["spans"] = plain([dump_span(span) for span in capture.spans])
        return reply

    def close(self) -> None:
        self._thread.give_back()

    def cancel(self) -> None:
        """Ask the agent to stop spending tokens while the process finishes its other cases."""
        if hasattr(self._agent, "stream_async") and hasattr(self._agent, "cancel"):
            self._agent.cancel()

    async def _ask_task(self, message: Any) -> dict[str, Any]:
        returned = await self._call_entry(message)
        if not (isinstance(returned, dict) and "output" in returned):
            return {"answer": agents.answer_of(returned)}
        extras = {key: plain(returned[key]) for key in TASK_KEYS if returned.get(key) is not None}
        return {"answer": agents.answer_of(returned["output"]), **extras}

    async def _ask_agent(self, message: Any) -> dict[str, Any]:
        if self._agent is None:
            self._agent = _checked(await self._call_entry(message))
            if self._case["state"]:
                agents.give_state(self._agent, self._case["state"])
        agent, prompt = self._agent, agents.prompt_for(self._agent, message)
        if agents.is_orchestrator(agent):
            return {"answer": await self._complete(agents.orchestrate(agent, prompt))}
        if hasattr(agent, "invoke_async") and (self._entry.is_async or agents.call_adds_nothing(agent)):
            return {"answer": agents.answer_of(await self._complete(agent.invoke_async(prompt)))}
        return {"answer": agents.answer_of(await self._call(agent, prompt))}

    async def _complete(self, work: Awaitable[Any]) -> Any:
        # What an async factory opened belongs to the shared loop, so its agent runs there too.
        return await (work if self._entry.is_async else self._thread.complete(work))

    async def _call_entry(self, message: Any) -> Any:
        arguments = [sdk_case(self._case | {"input": message})] if self._entry.takes_case else []
        return await self._call(self._entry.function, *arguments)

    async def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if inspect.iscoroutinefunction(function):
            return await function(*arguments)
        result = await self._thread.call(function, *arguments)
        return await result if inspect.isawaitable(result) else result


def _checked(agent: Any) -> Any:
    if not callable(agent):
        raise TypeError(
            f"the factory returned {type(agent).__name__}, not an agent. "
            "Return an Agent, or name the function as `task` if it returns the answer."
        )
    if hasattr(agent, "stream_async"):
        if agent in _agents_built:
            raise TypeError(
                "the factory returned one agent twice. Build a new one, so that cases share no memory."
            )
        _agents_built.add(agent)
    return agent
