from pydantic_ai import Agent


def lookup_order(id: str) -> str:
    """Find an order."""
    return f"order {id} is late"


def build_agent():
    return Agent("openai-chat:gpt-5", name="support", instructions="Help.", tools=[lookup_order])


agent = build_agent()
team = Agent("openai-chat:gpt-5", name="front")


@team.tool_plain
async def transfer_to_support() -> str:
    """Ask the support agent."""
    return (await agent.run('CALL lookup_order {"id": "A-17"}')).output


def answer(case):
    return agent.run_sync(case.input)
