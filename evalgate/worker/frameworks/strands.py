"""Strands Agents: an Agent, a Swarm or a Graph. Its steps are read from its own spans."""

import functools
import json
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..attempt import Attempt
from ..capture import SESSION_PREFIX, private_folder
from ..import_hooks import when_imported
from ..plain import plain
from .adapter import Adapter, is_a

FILE_SESSIONS = "strands.session.file_session_manager"


class NodeFailed(Exception):
    """A swarm reports a failure in its status and raises nothing."""


class Strands(Adapter):
    module = "strands"
    shares_process = True

    def __init__(self, agent: Any, attempt: Attempt) -> None:
        super().__init__(agent, attempt)
        if attempt.state:
            _give_state(agent, attempt.state)

    @staticmethod
    def is_agent(value: Any) -> bool:
        return callable(value) and hasattr(type(value), "stream_async")

    @staticmethod
    def keeps_memory(value: Any) -> bool:
        return is_a(value, "strands.Agent", "strands.MultiAgentBase", "strands.SessionManager")

    @staticmethod
    def instrument() -> None:
        when_imported(FILE_SESSIONS, _keep_file_sessions_apart)

    @staticmethod
    def answer_of(result: Any) -> dict[str, Any] | None:
        if hasattr(result, "execution_count") and hasattr(result, "results"):
            visits = [(node.node_id, result.results.get(node.node_id)) for node in _order(result)]
            return _orchestrated(result, visits)
        if hasattr(result, "stop_reason") and hasattr(result, "message"):
            # `str(result)` ends each text block with a line break, which would make Equals fail.
            structured = plain(getattr(result, "structured_output", None))
            return {"output": str(result).removesuffix("\n"), "structured_output": structured}
        return None

    async def ask(self, message: Any) -> dict[str, Any]:
        agent, attempt, prompt = self.agent, self.attempt, _prompt_for(message)
        if _is_orchestrator(agent):
            return dict(await attempt.complete(_orchestrate(agent, prompt)))
        if hasattr(agent, "invoke_async") and (attempt.shares_loop or _call_adds_nothing(agent)):
            result = await attempt.complete(agent.invoke_async(prompt))
        else:
            result = await attempt.call(agent, prompt)
        return self.answer_of(result) or {"output": plain(result)}

    def cancel(self) -> None:
        if hasattr(self.agent, "cancel"):
            self.agent.cancel()


def _keep_file_sessions_apart() -> None:
    """Each conversation works on its own copy of a session, since a fixed id would join them all."""
    manager = sys.modules[FILE_SESSIONS].FileSessionManager
    original = manager.__init__

    @functools.wraps(original)
    def initialise(self: Any, session_id: str, storage_dir: Any = None, *others: Any, **options: Any) -> None:
        if SESSION_PREFIX not in str(session_id):
            name, private = f"session_{session_id}", private_folder()
            if storage_dir and Path(storage_dir, name).is_dir() and not (private / name).exists():
                private.mkdir(mode=0o700, exist_ok=True)
                shutil.copytree(Path(storage_dir, name), private / name)
            storage_dir = str(private)
        original(self, session_id, storage_dir, *others, **options)

    manager.__init__ = initialise


def _is_orchestrator(agent: Any) -> bool:
    return isinstance(getattr(agent, "nodes", None), dict) and hasattr(agent, "stream_async")


def _call_adds_nothing(agent: Any) -> bool:
    """Calling it would only run `invoke_async`: no subclass steps in, and no memory needs flushing."""
    return type(agent).__call__.__module__ == "strands.agent.agent" and not getattr(
        agent, "memory_manager", None
    )


def _prompt_for(message: Any) -> Any:
    """Strands takes text, or a list of content blocks or messages."""
    blocks = isinstance(message, list) and all(isinstance(item, dict) for item in message)
    if isinstance(message, str) or blocks:
        return message
    return json.dumps(message, ensure_ascii=False)


def _give_state(agent: Any, state: dict[str, Any]) -> None:
    def fill(member: Any) -> None:
        for key, value in state.items():
            member.state.set(key, value)

    if _is_orchestrator(agent):
        from strands.hooks import BeforeInvocationEvent

        # A swarm resets a node's state before each visit.
        for member in _members(agent):
            member.hooks.add_callback(BeforeInvocationEvent, lambda event: fill(event.agent))
    elif hasattr(getattr(agent, "state", None), "set"):
        fill(agent)


def _members(orchestrator: Any) -> Iterator[Any]:
    for node in orchestrator.nodes.values():
        if _is_orchestrator(node.executor):
            yield from _members(node.executor)
        elif hasattr(node.executor, "hooks"):
            yield node.executor


async def _orchestrate(orchestrator: Any, prompt: Any) -> dict[str, Any]:
    """Follows the stream, because the result keeps only the last visit to each node."""
    visits, result = [], None
    async for event in orchestrator.stream_async(prompt):
        if event.get("type") == "multiagent_node_stop":
            visits.append((event["node_id"], event["node_result"]))
        result = event.get("result", result)
    return _orchestrated(result, visits)


def _order(result: Any) -> list[Any]:
    return list(getattr(result, "node_history", None) or getattr(result, "execution_order", []))


def _orchestrated(result: Any, visits: list[tuple[str, Any]]) -> dict[str, Any]:
    for name, visit in [*visits, *result.results.items()]:
        if isinstance(visit.result, BaseException):
            raise NodeFailed(f'node "{name}" failed: {visit.result}') from visit.result
    names = [name for name, _ in visits]
    if result.status.value != "completed" or not visits:
        raise NodeFailed(f"the run ended as {result.status.value} after {' → '.join(names) or 'no node'}")
    answers = [Strands.answer_of(each.result) or {"output": plain(each.result)} for _, each in visits]
    if hasattr(result, "node_history"):
        dependencies = [names[position - 1 : position] if position else [] for position in range(len(names))]
    else:
        edges = {node.node_id: sorted(each.node_id for each in node.dependencies) for node in _order(result)}
        dependencies = [
            [each for each in edges.get(name, []) if each in names[:at]] for at, name in enumerate(names)
        ]
    interactions = [
        {"node_name": name, "dependencies": before, "messages": [str(answer["output"])]}
        for name, before, answer in zip(names, dependencies, answers, strict=True)
    ]
    return {**_final(names, dependencies, answers), "agents": names, "interactions": interactions}


def _final(names: list[str], dependencies: list[list[str]], answers: list[dict[str, Any]]) -> dict[str, Any]:
    """The last node's answer. Where a graph ends in parallel branches, all of theirs, in a stable order."""
    passed_on = {name for before in dependencies for name in before}
    ends = {name: answer for name, answer in zip(names, answers, strict=True) if name not in passed_on}
    if len(ends) < 2 or names[-1] not in ends:
        return answers[-1]
    return {"output": "\n\n".join(str(ends[name]["output"]) for name in sorted(ends))}
