from google.adk.agents import LlmAgent
from google.adk.runners import InMemoryRunner


def lookup_order(id: str) -> str:
    """Find an order."""
    return f"order {id} is late"


def build_agent():
    return LlmAgent(name="support", model="gemini-2.5-flash", instruction="Help.", tools=[lookup_order])


agent = build_agent()
support = build_agent()
support.disallow_transfer_to_parent = support.disallow_transfer_to_peers = True
team = LlmAgent(name="front", model="gemini-2.5-flash", sub_agents=[support])


async def answer(case):
    return await InMemoryRunner(agent).run_debug(case.input, quiet=True)
