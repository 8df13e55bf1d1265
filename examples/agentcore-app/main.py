"""An AgentCore app that streams only text. evalgate still sees its tool calls."""

import re

from bedrock_agentcore import BedrockAgentCoreApp
from offline_model import Call, Context, OfflineModel
from strands import Agent, tool

STOCK = {"saddle": 3, "pump": 0}


@tool
def count_stock(item: str) -> str:
    """Say how many of an item are left."""
    return str(STOCK.get(item, 0))


def next_step(context: Context) -> str | Call:
    """What a model would do."""
    items = re.findall("|".join(STOCK), " ".join(context.said))
    if not items:
        return "Which part are you looking for?"
    if "count_stock" not in context.results:
        return Call("count_stock", {"item": items[-1]})
    left = int(context.results["count_stock"])
    return f"We have {left} left." if left else "That is sold out."


app = BedrockAgentCoreApp()
agent = Agent(model=OfflineModel(next_step), tools=[count_stock], callback_handler=None)


@app.entrypoint
async def invoke(payload):
    async for event in agent.stream_async(payload["prompt"]):
        if "data" in event:
            yield event["data"]


if __name__ == "__main__":
    app.run()
