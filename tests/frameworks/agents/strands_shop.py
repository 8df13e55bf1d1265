from strands import Agent, tool


@tool
def lookup_order(id: str) -> str:
    """Find an order."""
    return f"order {id} is late"


def build_agent():
    return Agent(name="support", system_prompt="Help.", tools=[lookup_order], retry_strategy=None)


agent = build_agent()


@tool
def transfer_to_support() -> str:
    """Ask the support agent."""
    return str(agent('CALL lookup_order {"id": "A-17"}')).strip()


team = Agent(name="front", tools=[transfer_to_support])


def answer(case):
    return agent(case.input)
