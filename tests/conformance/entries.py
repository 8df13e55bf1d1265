"""The ways into a behaviour, which the input names."""

from bedrock_agentcore import BedrockAgentCoreApp

from tests.conformance.behaviours import BEHAVIOURS, agent


def build(case):
    return BEHAVIOURS[case.input].build()


def task(case):
    return build(case)(case.input)


def two_in_turn(case):
    return agent("Second.", name="editor")(str(agent("First.", name="writer")(case.input)))


def forwarding(keep):
    async def handler(payload):
        async for event in BEHAVIOURS[payload["prompt"]].build().stream_async(payload["prompt"]):
            is_node = str(event.get("type")).startswith("multiagent")
            inner = event.get("event", {}) if event.get("type") == "multiagent_node_stream" else event
            if keep(inner) or (is_node and inner is event):
                yield event

    return handler


def returning(payload):
    return {"result": BEHAVIOURS[payload["prompt"]].build()(payload["prompt"])}


async def streaming_text(payload):
    async for event in BEHAVIOURS[payload["prompt"]].build().stream_async(payload["prompt"]):
        if "data" in event:
            yield event["data"]


app, text_app = BedrockAgentCoreApp(), BedrockAgentCoreApp()
app.entrypoint(returning)
text_app.entrypoint(streaming_text)
