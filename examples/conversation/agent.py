"""An agent that books a repair over several turns, and knows the customer from its state."""

import re

from offline_model import Call, Context, OfflineModel
from strands import Agent, ToolContext, tool


@tool(context=True)
def book_repair(day: str, tool_context: ToolContext) -> str:
    """Book the workshop for a day."""
    return f"Booked for {day}, customer {tool_context.agent.state.get('customer')}."


def next_step(context: Context) -> str | Call:
    days = re.findall(r"\w+day\b", " ".join(context.said))
    if not days:
        return "Which day suits you?"
    if "yes" not in context.said[-1].lower():
        return f"Shall I book {days[-1]}?"
    return context.results.get("book_repair") or Call("book_repair", {"day": days[-1]})


def build_agent() -> Agent:
    return Agent(model=OfflineModel(next_step), tools=[book_repair], callback_handler=None)
