"""The AgentCore Evaluations service: scoring spans, and the evaluators that it knows."""

import asyncio
import time
from functools import cache

from evalgate.aws.service import NOT_FOUND, Document, Service, connect
from evalgate.calls.failures import THROTTLING_CODES
from evalgate.errors import CallFailed, CannotEvaluate
from evalgate.model.trial import Failure

CONTROL_PLANE = "bedrock-agentcore-control"
MOST_TARGETS = 10
MOST_SPANS = 20_000
EVALUATE_SECONDS = 330
"""A code-based evaluator may take 300."""
SETTLING_SECONDS = 300
UNSETTLED = {"CREATING", "UPDATING"}


async def evaluate(
    region: str | None, evaluator_id: str, spans: list[Document], target: Document, truths: list[Document]
) -> list[Document]:
    """Results that all hold a score. Raises CallFailed, also for an error inside HTTP 200."""
    request: Document = {"evaluatorId": evaluator_id, "evaluationInput": {"sessionSpans": spans}}
    if target:
        request["evaluationTarget"] = target
    if truths:
        request["evaluationReferenceInputs"] = truths
    service = connect("bedrock-agentcore", region, read_timeout=EVALUATE_SECONDS)
    try:
        return await service.call_and_read("Evaluate", request, _scored_results)
    except CallFailed as error:
        if error.failure.type in NOT_FOUND:
            error.failure.fatal = True
            error.failure.message += f" Evaluator {evaluator_id} is gone; see `evalgate evaluators list`."
        raise


def _scored_results(reply: Document) -> list[Document]:
    results: list[Document] = reply.get("evaluationResults", [])
    for result in results:
        raise_reported_error(result)
    return results


def raise_reported_error(result: Document) -> None:
    """The SDK's decorator writes every key, so it is the value of `errorCode` that tells."""
    if not result.get("errorCode") and not result.get("errorMessage"):
        return
    code = str(result.get("errorCode") or "EvaluatorError")
    message = f"The evaluator answered {code}: {result.get('errorMessage') or 'it gave no message'}"
    failure = Failure(kind="infrastructure", type=code, message=message)
    failure.throttled = code.lower() in THROTTLING_CODES
    if "AccessDenied" in code:
        failure.fatal = True
        failure.message = (
            f"{message.rstrip('.')}. The AWS role needs bedrock:InvokeModel on a custom judge's model, "
            "or lambda:InvokeFunction and lambda:GetFunction on a code-based evaluator's function."
        )
    raise CallFailed(failure)


async def list_evaluators(region: str | None) -> list[Document]:
    return await connect(CONTROL_PLANE, region).items("ListEvaluators", "evaluators")


async def get_evaluator(region: str | None, evaluator_id: str) -> Document | None:
    """Once it is no longer being created or updated. None when there is no such evaluator."""
    return await settled(connect(CONTROL_PLANE, region), "GetEvaluator", evaluatorId=evaluator_id)


async def create_evaluator(region: str | None, request: Document) -> str:
    reply = await connect(CONTROL_PLANE, region).call("CreateEvaluator", **request)
    return str(reply["evaluatorId"])


async def delete_evaluator(region: str | None, evaluator_id: str) -> None:
    service = connect(CONTROL_PLANE, region)
    await service.call("DeleteEvaluator", evaluatorId=evaluator_id)
    await settled(service, "GetEvaluator", {"DELETING"}, evaluatorId=evaluator_id)


async def settled(
    service: Service, operation: str, passing: set[str] = UNSETTLED, **key: str
) -> Document | None:
    """A resource, once its status is not one of `passing`. None when it does not exist."""
    deadline, wait = time.monotonic() + SETTLING_SECONDS, 0.2
    while True:
        try:
            found = await service.look_up(operation, **key)
        except CallFailed as error:
            if error.failure.type in NOT_FOUND:
                return None
            raise
        found.pop("ResponseMetadata", None)
        if found.get("status") not in passing:
            return found
        if time.monotonic() > deadline:
            raise CannotEvaluate(
                f"{', '.join(key.values())} is still {found['status']} after {SETTLING_SECONDS} s. "
                "Try again later."
            )
        await asyncio.sleep(wait)
        wait = min(wait * 2, 5)


def config_problem(config: Document) -> str | None:
    """What botocore's model of the service says against an `evaluatorConfig`. It uses no network."""
    from botocore.validate import ParamValidator

    report = ParamValidator().validate(config, _config_shape())
    return report.generate_report().splitlines()[0].rstrip(".") if report.has_errors() else None


@cache
def _config_shape() -> object:
    import botocore.session

    model = botocore.session.get_session().get_service_model(CONTROL_PLANE)
    return model.operation_model("CreateEvaluator").input_shape.members["evaluatorConfig"]
