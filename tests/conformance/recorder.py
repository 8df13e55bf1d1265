"""Prints each behaviour's spans as unified delivery holds them, with a tracer provider of its own."""

import json

from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from tests.conformance.behaviours import BEHAVIOURS


def record(span):
    return {
        "name": span.name,
        "scope": {"name": span.instrumentation_scope.name},
        "traceId": f"{span.context.trace_id:032x}",
        "spanId": f"{span.context.span_id:016x}",
        "parentSpanId": span.parent and f"{span.parent.span_id:016x}",
        "startTimeUnixNano": span.start_time,
        "endTimeUnixNano": span.end_time,
        "status": {"code": span.status.status_code.name},
        "attributes": dict(span.attributes),
        "events": [{"name": event.name, "attributes": dict(event.attributes)} for event in span.events],
    }


if __name__ == "__main__":
    exporter, provider, recorded = InMemorySpanExporter(), TracerProvider(), {}
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    trace.set_tracer_provider(provider)
    for name, behaviour in BEHAVIOURS.items():
        exporter.clear()
        with trace.get_tracer("http.server").start_as_current_span("POST /invocations"):
            behaviour.build()(name)
        recorded[name] = [record(span) for span in exporter.get_finished_spans()]
    print(json.dumps(recorded))
