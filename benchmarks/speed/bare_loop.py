"""The same agent and evaluators in one asyncio loop: no isolation, time limits, retries or reports."""

import asyncio
import contextvars
import sys
from concurrent.futures import ThreadPoolExecutor

from agents import build_agent
from botocore.config import Config
from opentelemetry import trace
from opentelemetry.sdk.trace import SpanProcessor, TracerProvider
from strands.models import BedrockModel
from strands_evals import Experiment
from strands_evals.mappers import StrandsInMemorySessionMapper
from strands_evals.types import EvaluationData

spans = contextvars.ContextVar("spans")


class Capture(SpanProcessor):
    def on_end(self, span):
        spans.get([]).append(span)


async def run_case(case, evaluators, places):
    async with places:
        spans.set([])
        answer = await build_agent().invoke_async(case.input)
        session = StrandsInMemorySessionMapper().map_to_session(spans.get(), case.session_id)
    data = EvaluationData(input=case.input, actual_output=str(answer), actual_trajectory=session)
    scored = await asyncio.gather(*(evaluator.evaluate_async(data) for evaluator in evaluators))
    return all(output.test_pass for outputs in scored for output in outputs)


async def main(path, workers):
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(256))
    provider = TracerProvider()
    provider.add_span_processor(Capture())
    trace.set_tracer_provider(provider)
    experiment = Experiment.from_file(path)
    if judges := [evaluator for evaluator in experiment.evaluators if hasattr(evaluator, "model")]:
        model = BedrockModel(
            model_id="global.anthropic.claude-sonnet-4-6", boto_client_config=Config(max_pool_connections=256)
        )
        for judge in judges:
            judge.model = model
    places = asyncio.Semaphore(workers)
    return all(
        await asyncio.gather(*(run_case(case, experiment.evaluators, places) for case in experiment.cases))
    )


if __name__ == "__main__":
    sys.exit(0 if asyncio.run(main(sys.argv[1], int(sys.argv[2]))) else 1)
