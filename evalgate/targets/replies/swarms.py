"""A Strands Swarm or Graph: its stream of node events, or its result."""

from dataclasses import dataclass
from typing import Any

from evalgate.errors import CallFailed
from evalgate.model.base import as_text
from evalgate.model.transcript import Interaction, Usage
from evalgate.targets.remote.failures import own_fault, reported_failure
from evalgate.targets.replies.agent_events import AgentEvents
from evalgate.targets.replies.documents import mapping, sequence
from evalgate.targets.replies.messages import read_usage, texts
from evalgate.targets.replies.reply import Reply


@dataclass
class _Visit:
    node: str
    dependencies: list[str]
    events: AgentEvents
    inner: "NodeEvents | None" = None
    """When the node is itself a swarm or graph."""
    result: dict[str, Any] | None = None

    def reply(self) -> Reply:
        reply = self.inner.reply() if self.inner else self.events.reply()
        if reply.output is None and self.result:
            reply.output = "\n".join(_node_texts(self.result))
        return reply


class NodeEvents:
    def __init__(self) -> None:
        self._visits: list[_Visit] = []
        self._latest: dict[str, _Visit] = {}
        self._senders: dict[str, list[str]] = {}
        self._result: dict[str, Any] = {}

    def take(self, frame: dict[str, Any]) -> bool:
        """Returns whether the frame was one of a swarm's or graph's. Raises CallFailed for a failed node."""
        kind, node = as_text(frame.get("type")), as_text(frame.get("node_id"))
        if kind == "multiagent_node_start":
            self._begin(node)
        elif kind == "multiagent_node_stream":
            self._take_inner(self._latest.get(node) or self._begin(node), mapping(frame.get("event")))
        elif kind == "multiagent_handoff":
            senders = [as_text(sender) for sender in sequence(frame.get("from_node_ids"))]
            self._senders |= {as_text(receiver): senders for receiver in sequence(frame.get("to_node_ids"))}
        elif kind == "multiagent_node_stop":
            result = mapping(frame.get("node_result"))
            _check_node(node, result)
            (self._latest.get(node) or self._begin(node)).result = result
        elif kind == "multiagent_node_cancel":
            raise own_fault("NodeCancelled", f'Node "{node}" was cancelled: {as_text(frame.get("message"))}')
        elif kind == "multiagent_result":
            self._result = mapping(frame.get("result")) or frame
            _check_result(self._result)
        return kind.startswith("multiagent_")

    def reply(self) -> Reply:
        if not self._visits:
            return read_result(self._result) if self._result else Reply()
        for visit in self._visits:
            if visit.events.stop_reason:
                raise _node_failed(visit.node, "NodeFailed", visit.events.stop_reason)
        replies = [visit.reply() for visit in self._visits]
        # A hand-off event names a whole batch of a graph's nodes; only its result has the true edges.
        edges = _graph_dependencies(self._result)
        interactions = [
            Interaction(
                node_name=visit.node,
                dependencies=edges.get(visit.node, visit.dependencies),
                messages=visit.events.texts or ([as_text(reply.output)] if reply.output else []),
            )
            for visit, reply in zip(self._visits, replies, strict=True)
        ]
        calls_shown = any(reply.tool_calls is not None for reply in replies)
        handed_to_nobody = bool(self._senders) and not self._result
        return Reply(
            output=None if handed_to_nobody else _joined_ends(interactions) or replies[-1].output,
            structured_output=replies[-1].structured_output,
            tool_calls=[call for reply in replies for call in reply.tool_calls or []]
            if calls_shown
            else None,
            agents=[visit.node for visit in self._visits],
            interactions=interactions,
            usage=Usage.total(reply.usage for reply in replies),
        )

    def _begin(self, node: str) -> _Visit:
        visit = self._latest[node] = _Visit(node, self._senders.pop(node, []), AgentEvents(node))
        self._visits.append(visit)
        return visit

    def _take_inner(self, visit: _Visit, event: dict[str, Any]) -> None:
        if as_text(event.get("type")).startswith("multiagent_"):
            visit.inner = visit.inner or NodeEvents()
            visit.inner.take(event)
        else:
            visit.events.take(event)


def is_result(document: dict[str, Any]) -> bool:
    """Whether it is a swarm's or graph's result, from `to_dict` or as a repr."""
    return document.get("type") == "multiagent_result" or document.get("__class__") in (
        "SwarmResult",
        "GraphResult",
    )


def read_result(result: dict[str, Any]) -> Reply:
    _check_result(result)
    nodes, edges = mapping(result.get("results")), _graph_dependencies(result)
    history = sequence(result.get("node_history") or result.get("execution_order"))
    order = [_node_id(node) for node in history] or list(nodes)
    last_visit = {node: index for index, node in enumerate(order)}
    interactions = [
        Interaction(
            node_name=node,
            dependencies=edges.get(node, order[index - 1 : index]),
            # A result keeps only what a node said on its last visit.
            messages=_node_texts(mapping(nodes.get(node))) if last_visit[node] == index else [],
        )
        for index, node in enumerate(order)
    ]
    return Reply(
        output=_joined_ends(interactions) or "\n".join(interactions[-1].messages) if order else None,
        agents=order,
        interactions=interactions,
        usage=read_usage(result.get("accumulated_usage")),
    )


def check_status(status: Any) -> None:
    word = as_text(status).lower().removeprefix("status.")
    if word not in ("", "completed"):
        raise own_fault("SwarmFailed", f'The swarm or graph ended with the status "{word[:100]}".')


def _joined_ends(visits: list[Interaction]) -> str | None:
    """Where a graph ends in parallel branches, all their answers, in an order that timing cannot change."""
    passed_on = {node for visit in visits for node in visit.dependencies}
    ends = {str(visit.node_name): visit.messages for visit in visits if visit.node_name not in passed_on}
    if len(ends) < 2 or not passed_on or visits[-1].node_name not in ends:
        return None
    return "\n\n".join("\n".join(ends[node]) for node in sorted(ends))


def _check_result(result: dict[str, Any]) -> None:
    for node, outcome in mapping(result.get("results")).items():
        _check_node(node, mapping(outcome))
    check_status(result.get("status"))


def _check_node(node: str, outcome: dict[str, Any]) -> None:
    if outcome.get("status") == "failed":
        error = mapping(outcome.get("result"))
        arguments = [item for item in sequence(error.get("__args__")) if isinstance(item, str)]
        reason = error["message"] if isinstance(error.get("message"), str) else " ".join(arguments)
        raise _node_failed(node, error.get("__class__") or "NodeFailed", reason or "no reason given")


def _node_failed(node: str, kind: str, reason: str) -> CallFailed:
    return CallFailed(reported_failure(as_text(kind), f'Node "{node}" failed: {reason}'))


def _node_id(node: Any) -> str:
    return as_text(node.get("node_id") if isinstance(node, dict) else node)


def _node_texts(outcome: dict[str, Any]) -> list[str]:
    result = mapping(outcome.get("result"))
    return [as_text(read_result(result).output)] if is_result(result) else texts(result.get("message"))


def _graph_dependencies(result: dict[str, Any]) -> dict[str, list[str]]:
    nodes = [node for node in sequence(result.get("execution_order")) if "dependencies" in mapping(node)]
    return {_node_id(node): sorted(map(_node_id, sequence(node["dependencies"]))) for node in nodes}
