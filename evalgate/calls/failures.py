"""Tells infrastructure from the agent's own errors."""

from evalgate.model.trial import Failure
from evalgate.worker.exceptions import Cause, Raised, describe

THROTTLING_CODES = {
    "throttlingexception",
    "throttling",
    "toomanyrequestsexception",
    "servicequotaexceededexception",
    "retryableconflictexception",
    "limitexceededexception",
    "slowdown",
}
CREDENTIAL_CODES = {
    "expiredtoken",
    "expiredtokenexception",
    "invalidclienttokenid",
    "invalidsignatureexception",
    "unrecognizedclientexception",
}
CREDENTIAL_CLASSES = {
    "botocore.NoCredentialsError",
    "botocore.PartialCredentialsError",
    "botocore.CredentialRetrievalError",
    "botocore.TokenRetrievalError",
    "botocore.SSOError",
    "botocore.NoRegionError",
    "botocore.ProfileNotFound",
}
OUTAGE_CODES = {
    "internalserverexception",
    "serviceunavailableexception",
    "modelnotreadyexception",
    "modeltimeoutexception",
    "modelstreamerrorexception",
}
NETWORK_CLASSES = {
    "builtins.ConnectionError",
    "socket.gaierror",
    "urllib.URLError",
    "botocore.ConnectionError",
    "botocore.HTTPClientError",
    "botocore.IncompleteReadError",
    "urllib3.ProtocolError",
    "urllib3.TimeoutError",
    "urllib3.MaxRetryError",
    "requests.ConnectionError",
    "requests.Timeout",
    "httpx.NetworkError",
    "httpx.TimeoutException",
    "httpx.RemoteProtocolError",
    "httpx2.NetworkError",
    "httpx2.TimeoutException",
    "httpx2.RemoteProtocolError",
    "aiohttp.ClientConnectionError",
    "aiohttp.ClientPayloadError",
    "openai.APIConnectionError",
    "anthropic.APIConnectionError",
}
MODEL_OPERATIONS = {"Converse", "ConverseStream", "InvokeModel", "InvokeModelWithResponseStream"}
CREDENTIALS_FIX = "Set AWS credentials that last the whole run, and a region."


def agent_failure(raised: Raised) -> Failure:
    """An exception from inside the agent: its own, unless something in the chain is infrastructure."""
    for cause in raised["chain"]:
        if failure := _infrastructure(cause):
            return failure.model_copy(update={"traceback": raised["traceback"]})
    first = raised["chain"][0]
    return Failure(kind="agent", type=_type(first), message=first["message"], traceback=raised["traceback"])


def service_failure(error: BaseException) -> Failure:
    """An exception from a judge, an evaluator or a service that we call: never the agent's fault."""
    return agent_failure(describe(error)).model_copy(update={"kind": "infrastructure"})


def _type(cause: Cause) -> str:
    return cause["code"] or cause["classes"][0].rpartition(".")[2]


def _infrastructure(cause: Cause) -> Failure | None:
    code, status, classes = (cause["code"] or "").lower(), cause["status"] or 0, set(cause["classes"])
    failure = Failure(kind="infrastructure", type=_type(cause), message=cause["message"])
    if code in THROTTLING_CODES or status == 429 or "strands.ModelThrottledException" in classes:
        failure.throttled = True
    elif code in CREDENTIAL_CODES or classes & CREDENTIAL_CLASSES:
        failure.fatal = True
        failure.message = f"{cause['message'].rstrip('.')}. {CREDENTIALS_FIX}"
    elif code.startswith("accessdenied") or status in (401, 403):
        # A tool may be denied on one case alone; a denied model is denied on all of them.
        failure.fatal = cause["operation"] in MODEL_OPERATIONS
    elif not (code in OUTAGE_CODES or status >= 500 or (not status and classes & NETWORK_CLASSES)):
        return None
    return failure
