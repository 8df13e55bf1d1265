from agents import Agent, Runner, function_tool


@function_tool
def lookup_order(id: str) -> str:
    """Find an order."""
    return f"order {id} is late"


def build_agent():
    return Agent(name="support", instructions="Help.", tools=[lookup_order])


agent = build_agent()
team = Agent(name="front", handoffs=[agent])


async def answer(case):
    result = Runner.run_streamed(agent, case.input)
    async for _ in result.stream_events():
        pass
    return result
