"""Prints the spans of real Strands runs, in both of CloudWatch's delivery modes.

It is a program of its own because a process has one tracer provider for good.
"""

import json

from bedrock_agentcore.evaluation import convert_strands_to_adot
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from tests.remote import agents


def record(exporter, agent, *prompts):
    exporter.clear()
    for prompt in prompts:
        with trace.get_tracer("http.server").start_as_current_span("POST /invocations"):
            agent(prompt)
    spans = exporter.get_finished_spans()
    split = convert_strands_to_adot(spans)
    events = {
        format(span.context.span_id, "016x"): [
            {"name": event.name, "attributes": dict(event.attributes)} for event in span.events
        ]
        for span in spans
    }
    return {
        "split": split,
        "unified": [each | {"events": events[each["spanId"]]} for each in split if "name" in each],
    }


if __name__ == "__main__":
    exporter, provider = InMemorySpanExporter(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    trace.set_tracer_provider(provider)
    talker = agents.agent("shop", "Hello.", ("stock", {"item": "kettle"}), "We have 4 kettles.")
    recordings = {
        "shop": record(exporter, agents.shop_agent(), "Any kettles?"),
        "talk": record(exporter, talker, "Hi", "Any kettles?"),
        "swarm": record(exporter, agents.swarm(), "Any kettles?"),
    }
    print(json.dumps(recordings))
