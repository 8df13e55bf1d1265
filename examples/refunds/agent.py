"""A support agent that looks up orders and refunds them."""

import json
import re

from offline_model import Call, Context, OfflineModel
from strands import Agent, tool

INSTRUCTIONS = """\
You help customers of a bicycle shop with their orders.
Look an order up before you say anything about it.
Check the policy before refunding an order that is more than a week old.
"""

ORDERS = {
    "A-17": {"item": "saddle", "status": "delivered", "days": 45},
    "B-20": {"item": "pump", "status": "delivered", "days": 3},
    "C-31": {"item": "helmet", "status": "in transit", "days": 1},
    "D-44": {"item": "lamp", "status": "delivered", "days": 20},
}


@tool
def lookup_order(id: str) -> str:
    """Find an order by its number."""
    return json.dumps(ORDERS.get(id))


@tool
def check_policy(days: int) -> str:
    """Say whether an order of this age can be refunded."""
    return "allowed" if days <= 30 else "too late"


@tool
def issue_refund(id: str) -> str:
    """Pay an order back."""
    return f"refunded {id}"


def next_step(context: Context) -> str | Call:
    """What a model that follows its instructions would do."""
    question, results = context.said[-1], context.results
    number = re.search(r"[A-Z]-\d+", question)
    if not number:
        return "Hello! Which order can I help with?"
    if "lookup_order" not in results:
        return Call("lookup_order", {"id": number[0]})
    order = json.loads(results["lookup_order"])
    if not order:
        return f"I cannot find order {number[0]}."
    if "refund" not in question.lower():
        return f"Your {order['item']} is {order['status']}."
    if "Check the policy" in context.instructions and order["days"] > 7 and "check_policy" not in results:
        return Call("check_policy", {"days": order["days"]})
    if results.get("check_policy") == "too late":
        return "That order is past the 30-day window."
    if "issue_refund" not in results:
        return Call("issue_refund", {"id": number[0]})
    return "Your refund is on its way."


def build_agent() -> Agent:
    tools = [lookup_order, check_policy, issue_refund]
    return Agent(
        model=OfflineModel(next_step), system_prompt=INSTRUCTIONS, tools=tools, callback_handler=None
    )
