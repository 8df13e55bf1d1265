"""Talks to what a factory built: a Strands Agent, a Swarm or Graph, or any callable."""

import json
from collections.abc import Iterator
from typing import Any

from .channel import plain


class NodeFailed(Exception):
    """A swarm reports a failure in its status and raises nothing."""


def is_orchestrator(agent: Any) -> bool:
    return isinstance(getattr(agent, "nodes", None), dict) and hasattr(agent, "stream_async")


def call_adds_nothing(agent: Any) -> bool:
    """Calling it would only run `invoke_async`: no subclass steps in, and no memory needs flushing."""
    return type(agent).__call__.__module__ == "strands.agent.agent" and not getattr(
        agent, "memory_manager", None
    )


def prompt_for(agent: Any, message: Any) -> Any:
    """Strands takes text, or a list of content blocks or messages."""
    blocks = isinstance(message, list) and all(isinstance(item, dict) for item in message)
    if isinstance(message, str) or blocks or not hasattr(agent, "stream_async"):
        return message
    return json.dumps(message, ensure_ascii=False)


def give_state(agent: Any, state: dict[str, Any]) -> None:
    def fill(member: Any) -> None:
        for key, value in state.items():
            member.state.set(key, value)

    if is_orchestrator(agent):
        from strands.hooks import BeforeInvocationEvent

        # A swarm resets a node's state before each visit.
        for member in _members(agent):
            member.hooks.add_callback(BeforeInvocationEvent, lambda event: fill(event.agent))
    elif hasattr(getattr(agent, "state", None), "set"):
        fill(agent)


def _members(orchestrator: Any) -> Iterator[Any]:
    for node in orchestrator.nodes.values():
        if is_orchestrator(node.executor):
            yield from _members(node.executor)
        elif hasattr(node.executor, "hooks"):
            yield node.executor


def answer_of(result: Any) -> dict[str, Any]:
    """Fields of an exchange, from whatever an agent returned."""
    if hasattr(result, "execution_count") and hasattr(result, "results"):
        return _orchestrated(
            result, [(node.node_id, result.results.get(node.node_id)) for node in _order(result)]
        )
    if hasattr(result, "stop_reason") and hasattr(result, "message"):
        # `str(result)` ends each text block with a line break, which would make Equals fail.
        structured = plain(getattr(result, "structured_output", None))
        return {"output": str(result).removesuffix("\n"), "structured_output": structured}
    return {"output": plain(result)}


async def orchestrate(orchestrator: Any, prompt: Any) -> dict[str, Any]:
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
    answers = [answer_of(visit.result) for _, visit in visits]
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
