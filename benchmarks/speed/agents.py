"""The agents that are timed. This file is copied into each scenario's folder."""

import asyncio
import os

from offline_model import Call, OfflineModel
from strands import Agent, tool

SECONDS = float(os.environ.get("AGENT_SECONDS", "0"))


@tool
def lookup(question: str) -> str:
    """Find the answer to a question."""
    return "The answer is 42."


def next_step(context):
    return context.results.get("lookup") or Call("lookup", {"question": context.said[-1]})


class Model(OfflineModel):
    async def stream(self, *arguments, **options):
        # Two model calls make one answer.
        await asyncio.sleep(SECONDS / 2)
        async for event in super().stream(*arguments, **options):
            yield event


def build_agent():
    return Agent(model=Model(next_step), tools=[lookup], callback_handler=None)
