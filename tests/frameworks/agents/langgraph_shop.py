from langchain.agents import create_agent
from langchain_aws import ChatBedrockConverse
from langchain_core.tools import tool
from langgraph.graph import END, START, MessagesState, StateGraph


@tool
def lookup_order(id: str) -> str:
    """Find an order."""
    if id == "none":
        raise LookupError("no such order")
    return f"order {id} is late"


def model():
    return ChatBedrockConverse(model="us.amazon.nova-pro-v1:0", max_retries=0)


def build_agent():
    return create_agent(model(), [lookup_order], system_prompt="Help.", name="support")


agent = build_agent()

front = create_agent(model(), [], name="front")
team = StateGraph(MessagesState)
team.add_node("front", front).add_node("support", agent)
team.add_edge(START, "front").add_edge("front", "support").add_edge("support", END)
team = team.compile()


def answer(case):
    return agent.invoke({"messages": [("user", case.input)]})
