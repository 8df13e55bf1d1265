"""The SDK's own A2A and AG-UI servers, each under a path. Run in the locked environment; prints its port."""

import socket

import uvicorn
from a2a.server.agent_execution import AgentExecutor
from a2a.server.tasks import TaskUpdater
from a2a.types import Part, TextPart
from a2a.utils import new_task
from ag_ui import core
from ag_ui_strands import StrandsAgent
from bedrock_agentcore.runtime import build_a2a_app, build_ag_ui_app
from starlette.applications import Starlette
from starlette.routing import Mount
from strands import Agent, tool
from strands.multiagent.a2a.executor import StrandsA2AExecutor


@tool
def lookup_order(id: str) -> str:
    """Find an order."""
    if id == "X":
        raise ValueError("no such order")
    return f"order {id} is late"


@tool(context=True)
def refund(tool_context) -> str:
    """Refund an order, once someone approves."""
    return f"refunded: {tool_context.interrupt('approval', reason='Should the refund be approved?')}"


def support(_=None):
    tools = [lookup_order, refund]
    return Agent(
        name="support", description="Helps.", tools=tools, retry_strategy=None, callback_handler=None
    )


class Booking(AgentExecutor):
    """Asks for the city, and books only within the same task."""

    async def execute(self, context, event_queue):
        task, said = context.current_task or new_task(context.message), context.get_user_input()
        updater = TaskUpdater(event_queue, task.id, task.context_id)
        if context.current_task:
            await updater.add_artifact([Part(TextPart(text=f"Booked {said}."))])
            await updater.complete()
            return
        await event_queue.enqueue_event(task)
        await updater.add_artifact([Part(TextPart(text=f"Draft: {said}"))])
        if said == "give up":
            await updater.failed(updater.new_agent_message([Part(TextPart(text="No flights"))]))
        elif said == "stall":
            await updater.start_work()
        else:
            await updater.requires_input(
                updater.new_agent_message([Part(TextPart(text="Which city?"))]), True
            )

    async def cancel(self, context, event_queue):
        raise NotImplementedError


async def counter(run):
    """Keeps nothing between runs, and reports nothing but its text and its state."""
    said, turns = run.messages[-1].content, run.state.get("turns", 0) + 1
    yield core.RunStartedEvent(thread_id=run.thread_id, run_id=run.run_id)
    yield core.StateDeltaEvent(delta=[{"op": "add", "path": "/turns", "value": turns}])
    yield core.TextMessageStartEvent(message_id="m", role="assistant")
    yield core.TextMessageContentEvent(message_id="m", delta=f"{turns} after ")
    yield core.TextMessageContentEvent(message_id="m", delta=str([it.content for it in run.messages[:-1]]))
    yield core.TextMessageEndEvent(message_id="m")
    if said.startswith("raise "):
        raise RuntimeError(said.removeprefix("raise "))
    if said != "stall":
        yield core.RunFinishedEvent(thread_id=run.thread_id, run_id=run.run_id)


if __name__ == "__main__":
    apps = {
        "a2a": build_a2a_app(StrandsA2AExecutor(agent_factory=support)),
        "a2a-chunks": build_a2a_app(
            StrandsA2AExecutor(agent_factory=support, enable_a2a_compliant_streaming=True)
        ),
        "booking": build_a2a_app(Booking()),
        "ag-ui": build_ag_ui_app(StrandsAgent(support(), name="support")),
        "counter": build_ag_ui_app(counter),
    }
    listening = socket.create_server(("127.0.0.1", 0))
    print(listening.getsockname()[1], flush=True)
    whole = Starlette(routes=[Mount(f"/{name}", app) for name, app in apps.items()])
    uvicorn.Server(uvicorn.Config(whole, log_config=None)).run([listening])
