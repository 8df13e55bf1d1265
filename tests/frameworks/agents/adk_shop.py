from google.adk.agents import LlmAgent
from google.adk.runners import InMemoryRunner


def lookup_order(id: str) -> str:
    """Find an order."""
    return f"order {id} is late"


def build_agent():
    return LlmAgent(name="support", model="gemini-2.5-flash", instruction="Help.", tools=[lookup_order])


agent = build_agent()
team = LlmAgent(name="front", model="gemini-2.5-flash", sub_agents=[build_agent()])


async def answer(case):
    return await InMemoryRunner(agent).run_debug(case.input, quiet=True)
