"""A swarm in which a dispatcher hands each request to a specialist."""

from offline_model import Call, Context, OfflineModel
from strands import Agent
from strands.multiagent import Swarm


def hand_off(context: Context, agent: str, message: str) -> str | Call:
    if "handoff_to_agent" in context.results:
        return f"Passed on to {agent}."
    return Call("handoff_to_agent", {"agent_name": agent, "message": message})


def dispatcher(context: Context) -> str | Call:
    return hand_off(
        context, "mechanic" if "brake" in context.said[-1] else "billing", "Please take this one."
    )


def mechanic(context: Context) -> str | Call:
    if "cost" in context.said[-1]:
        return hand_off(context, "billing", "The pads need replacing.")
    return "Bring it in, and we will replace the pads."


def billing(context: Context) -> str | Call:
    return (
        "New pads are 24 euros, fitted." if "pads" in context.said[-1] else "Your invoice is in your account."
    )


def build_swarm() -> Swarm:
    roles = (dispatcher, mechanic, billing)
    return Swarm(
        [Agent(name=role.__name__, model=OfflineModel(role), callback_handler=None) for role in roles]
    )
