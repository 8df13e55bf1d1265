"""Paced calls to one AWS service, whose failures say what to do."""

import asyncio
import random
from collections.abc import Callable, Coroutine
from functools import cache
from typing import Any, TypeVar

from evalgate.aws import clients
from evalgate.calls.failures import OUTAGE_CODES, service_failure
from evalgate.calls.pacing import Pacer
from evalgate.calls.threads import in_thread
from evalgate.errors import BadInput, CallFailed, CannotEvaluate
from evalgate.model.trial import Failure

T = TypeVar("T")
Document = dict[str, Any]

MOST_IN_FLIGHT = 128
LOOKUP_ATTEMPTS = 3
ACTION_NAMES = {"lambda:Invoke": "lambda:InvokeFunction"}
REFUSALS = {"ValidationException", "ParamValidationError"}
NOT_FOUND = {"ResourceNotFoundException", "NoSuchEntity"}


class Service:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._methods = {operation: method for method, operation in client.meta.method_to_api_mapping.items()}
        self._pacer = Pacer(MOST_IN_FLIGHT)
        self.region: str = client.meta.region_name

    async def call(self, operation: str, **parameters: Any) -> Document:
        return await self.call_and_read(operation, parameters, dict)

    async def call_and_read(
        self,
        operation: str,
        parameters: Document,
        read: Callable[[Document], T],
        seconds: float | None = None,
    ) -> T:
        """`read` runs as part of the call. `seconds` leaves out the wait for a turn. Raises CallFailed."""
        method = getattr(self._client, self._methods[operation])

        async def attempt() -> T:
            try:
                return await asyncio.wait_for(in_thread(lambda: read(method(**parameters))), seconds)
            except CallFailed:
                raise
            except Exception as error:
                raise CallFailed(self._failure(operation, error)) from error

        return await self._pacer.call(attempt)

    async def look_up(self, operation: str, **parameters: Any) -> Document:
        """A call that changes nothing and that nobody else retries, so it outlasts a short outage."""
        for _ in range(LOOKUP_ATTEMPTS - 1):
            try:
                return await self.call(operation, **parameters)
            except CallFailed as error:
                if not _may_pass(error.failure):
                    raise
            await asyncio.sleep(random.uniform(0.1, 0.5))
        return await self.call(operation, **parameters)

    async def items(self, operation: str, key: str) -> list[Document]:
        """Every page of a list."""
        page = await self.look_up(operation, maxResults=100)
        found = list(page.get(key, []))
        while token := page.get("nextToken"):
            page = await self.look_up(operation, maxResults=100, nextToken=token)
            found += page.get(key, [])
        return found

    def _failure(self, operation: str, error: Exception) -> Failure:
        failure = service_failure(error).model_copy(update={"traceback": None})
        if failure.type.startswith(("AccessDenied", "Unauthorized")):
            action = f"{self._client.meta.service_model.signing_name}:{operation}"
            failure.fatal = True
            failure.message = (
                f"{failure.message.rstrip('.')}. The AWS role needs {ACTION_NAMES.get(action, action)}, "
                "and any other permission named here."
            )
        return failure


def connect(name: str, region: str | None, *, read_timeout: float = 60) -> Service:
    """One for all callers, so that throttling slows them all. Raises CallFailed."""
    try:
        return _service(clients.session(region), name, region, read_timeout)
    except Exception as error:
        raise CallFailed(service_failure(error)) from error


@cache
def _service(_session: object, name: str, region: str | None, read_timeout: float) -> Service:
    return Service(clients.client(name, region, read_timeout=read_timeout, connections=MOST_IN_FLIGHT))


def _may_pass(failure: Failure) -> bool:
    return (
        failure.type.lower() in OUTAGE_CODES or "Connection" in failure.type or failure.type.startswith("5")
    )


def manage(work: Coroutine[Any, Any, T]) -> T:
    """Run a command's calls. What the service refuses is bad input; any other failure is not."""
    try:
        return asyncio.run(work)
    except CallFailed as error:
        raise (BadInput if error.failure.type in REFUSALS else CannotEvaluate)(str(error)) from error
