"""Says whose fault a failed call to an AgentCore runtime is, and what to do about it."""

from evalgate.failures import service_failure
from evalgate.model.trial import Failure
from evalgate.targets.deployment import Deployment
from evalgate.targets.remote_failures import reported_failure

CONTAINER_CODES = {"RuntimeClientError", "424", "500"}
"""A bare status is the container's own answer: the service always names its errors."""
TOKEN_FIX = "Check `bearer-token` or the `oauth-*` settings, and that the runtime accepts JWTs."


def invocation_failure(
    error: Exception, deployment: Deployment, *, by_token: bool, for_user: bool
) -> Failure:
    failure = service_failure(error).model_copy(update={"traceback": None})
    response = getattr(error, "response", None)
    if not isinstance(response, dict) or failure.throttled or failure.fatal:
        return failure
    said = str(response["Error"].get("Message") or "no reason given").rstrip(".")
    status = response["ResponseMetadata"].get("HTTPStatusCode")
    if failure.type in CONTAINER_CODES:
        failure = reported_failure("RuntimeClientError", said)
        failure.message = (
            f"The agent's container failed (HTTP {status}): {failure.message.rstrip('.')}. "
            f"Its logs are in {deployment.log_group}."
        )
    elif status in (401, 403):
        failure.fatal = True
        failure.message = (
            f"The runtime refused the call: {said}. {TOKEN_FIX if by_token else _iam_fix(for_user)}"
        )
    elif failure.type == "ResourceNotFoundException":
        failure.fatal = True
        failure.message = f"{deployment.endpoint_arn} was not found: {said}. Check `runtime` and `qualifier`."
    return failure


def _iam_fix(for_user: bool) -> str:
    also = " and bedrock-agentcore:InvokeAgentRuntimeForUser" if for_user else ""
    return (
        f"The AWS role needs bedrock-agentcore:InvokeAgentRuntime{also}; "
        "a JWT runtime needs `bearer-token` or the `oauth-*` settings instead."
    )
