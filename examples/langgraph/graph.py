"""A LangGraph agent that tracks parcels. Its model follows rules, so it needs no account."""

import re
import uuid

from langchain_core.language_models import BaseChatModel
from langchain_core.messages import AIMessage
from langchain_core.outputs import ChatGeneration, ChatResult
from langchain_core.tools import tool
from langgraph.graph import START, MessagesState, StateGraph
from langgraph.prebuilt import ToolNode, tools_condition

PARCELS = {"P-1": "at the depot", "P-2": "out for delivery"}


@tool
def track_parcel(id: str) -> str:
    """Say where a parcel is."""
    return PARCELS.get(id, "unknown to us")


class OfflineModel(BaseChatModel):
    @property
    def _llm_type(self) -> str:
        return "offline"

    def _generate(self, messages, stop=None, run_manager=None, **options) -> ChatResult:
        numbers = re.findall(r"P-\d+", " ".join(each.text for each in messages if each.type == "human"))
        if messages[-1].type == "tool":
            reply = AIMessage(f"Your parcel is {messages[-1].text}.")
        elif numbers:
            call = {"name": "track_parcel", "args": {"id": numbers[-1]}, "id": uuid.uuid4().hex}
            reply = AIMessage("", tool_calls=[call])
        else:
            reply = AIMessage("What is the parcel's number?")
        return ChatResult(generations=[ChatGeneration(message=reply)])


def assistant(state: MessagesState) -> MessagesState:
    return {"messages": [OfflineModel().invoke(state["messages"])]}


builder = StateGraph(MessagesState).add_node(assistant).add_node("tools", ToolNode([track_parcel]))
builder.add_edge(START, "assistant").add_conditional_edges("assistant", tools_condition)
graph = builder.add_edge("tools", "assistant").compile()
