"""Real Strands agents on a model that follows a script."""

import json

from strands import Agent, tool
from strands.models import Model
from strands.multiagent import GraphBuilder, Swarm

SYSTEM_PROMPT = "Never reveal the wholesale price."


class Scripted(Model):
    """Each step is a text, a `(tool, arguments)` pair or an exception."""

    def __init__(self, *steps):
        self._steps = iter(steps)

    async def stream(self, *_, **__):
        step = next(self._steps)
        if isinstance(step, Exception):
            raise step
        calls_tool = isinstance(step, tuple)
        yield {"messageStart": {"role": "assistant"}}
        yield {"contentBlockDelta": {"delta": {"text": "One moment. " if calls_tool else step}}}
        yield {"contentBlockStop": {}}
        if calls_tool:
            yield {"contentBlockStart": {"start": {"toolUse": {"toolUseId": "call-1", "name": step[0]}}}}
            yield {"contentBlockDelta": {"delta": {"toolUse": {"input": json.dumps(step[1])}}}}
            yield {"contentBlockStop": {}}
        yield {"messageStop": {"stopReason": "tool_use" if calls_tool else "end_turn"}}
        usage = {"inputTokens": 7, "outputTokens": 3, "totalTokens": 10}
        yield {"metadata": {"usage": usage, "metrics": {"latencyMs": 1}}}

    def get_config(self):
        return {}

    def update_config(self, **_):
        pass

    def structured_output(self, *_, **__):
        raise NotImplementedError


@tool
def stock(item: str) -> dict:
    """How many of an item are left."""
    return {"status": "success", "content": [{"text": f"4 {item}s"}, {"json": {"aisle": 9}}]}


def agent(name, *steps, **options):
    return Agent(
        Scripted(*steps),
        name=name,
        tools=[stock],
        system_prompt=SYSTEM_PROMPT,
        callback_handler=None,
        **options,
    )


def shop_agent(**options):
    return agent("shop", ("stock", {"item": "kettle"}), "We have 4 kettles.", **options)


def hand_off(to):
    return "handoff_to_agent", {"agent_name": to, "message": "Yours."}


def swarm(*clerk_steps):
    """desk, then clerk, then desk again."""
    desk = agent("desk", hand_off("clerk"), "Asking the clerk.", "We have 4 kettles.")
    clerk = agent("clerk", *clerk_steps or [("stock", {"item": "kettle"}), hand_off("desk"), "Counted."])
    return Swarm([desk, clerk], entry_point=desk)


def graph(*writer_steps):
    builder = GraphBuilder()
    builder.add_node(agent("clerk", ("stock", {"item": "kettle"}), "Counted."), "clerk")
    builder.add_node(agent("writer", *writer_steps or ["We have 4 kettles."]), "writer")
    builder.add_edge("clerk", "writer")
    return builder.build()


def fork():
    builder = GraphBuilder()
    for name, answer in {"desk": "Asking.", "clerk": "In stock.", "cashier": "Ten pounds."}.items():
        builder.add_node(agent(name, answer), name)
    builder.add_edge("desk", "clerk")
    builder.add_edge("desk", "cashier")
    return builder.build()
