"""Whose fault a failed call to a runtime or a harness is."""

from evalgate.calls.failures import service_failure
from evalgate.model.trial import Failure
from evalgate.targets.agentcore.deployment import Deployment
from evalgate.targets.agentcore.resources import RUNTIME
from evalgate.targets.remote.failures import protocol_failure, reported_failure
from evalgate.targets.replies.documents import mapping, parse_error_body

CONTAINER_CODES = {"RuntimeClientError", "424", "500"}
"""A bare status is the container's own answer: the service always names its errors."""
MID_STREAM_CODES = {"runtimeClientError", "validationException"}
"""A harness's, once it has taken the request, so its own configuration or tools are the cause."""


def invocation_failure(
    error: Exception, deployment: Deployment, *, by_token: bool, for_user: bool
) -> Failure:
    failure = service_failure(error).model_copy(update={"traceback": None})
    response = getattr(error, "response", None)
    if not isinstance(response, dict) or failure.fatal:
        return failure
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode")
    body, setting = parse_error_body(response.get("Body", "")), deployment.resource.setting
    said = response["Error"].get("Message") or mapping(body).get("error") or "no reason given"
    if in_protocol := protocol_failure(body):
        # For A2A and AG-UI the service words its own errors in the agent's protocol.
        failure, said = in_protocol.model_copy(update={"kind": "infrastructure"}), in_protocol.message
        failure.throttled |= status == 429
    if failure.throttled:
        return failure
    said = str(said).rstrip(".")
    if failure.type in CONTAINER_CODES | MID_STREAM_CODES:
        failure = reported_failure(
            failure.type if failure.type in MID_STREAM_CODES else "RuntimeClientError", said
        )
        said = failure.message.rstrip(".")
        failure.message = (
            f"The agent's container failed (HTTP {status}): {said}. Its logs are in {deployment.log_group}."
            if deployment.resource is RUNTIME
            else f"The harness failed: {said}."
        )
    elif status in (401, 403):
        failure.fatal = True
        fix = _token_fix(setting) if by_token else _iam_fix(deployment, for_user)
        failure.message = f"The {setting} refused the call: {said}. {fix}"
    elif failure.type == "ResourceNotFoundException":
        failure.fatal = True
        failure.message = (
            f"{deployment.endpoint_arn} was not found: {said}. Check `{setting}` and `qualifier`."
        )
    elif "managed by a harness" in said:
        failure.fatal = True
        failure.message = f"{said}. Set `harness` in place of `runtime`."
    return failure


def _token_fix(setting: str) -> str:
    return f"Check `bearer-token` or the `oauth-*` settings, and that the {setting} accepts JWTs."


def _iam_fix(deployment: Deployment, for_user: bool) -> str:
    actions = [*deployment.resource.invoke_actions, *["InvokeAgentRuntimeForUser"] * for_user]
    return (
        f"The AWS role needs {' and '.join(f'bedrock-agentcore:{each}' for each in actions)}; "
        f"a JWT {deployment.resource.setting} needs `bearer-token` or the `oauth-*` settings instead."
    )
