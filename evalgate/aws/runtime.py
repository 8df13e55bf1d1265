"""AgentCore Runtime's data plane: invoking an agent or a harness, and stopping its session."""

import contextlib
import threading
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import Any

from evalgate.aws import clients
from evalgate.calls.threads import in_thread

CHUNK_BYTES = 8192
ERROR_BYTES = 8192
SPARE_SECONDS = 30
"""Beyond the attempt's time limit, so that botocore's own never cuts in first."""

_headers: ContextVar[Mapping[str, str]] = ContextVar("headers")

ReadReply = Callable[[str, Iterator[bytes]], None]


class RuntimeClient:
    """Its calls raise what boto3 raises. Building it blocks."""

    def __init__(
        self, arn: str, endpoint: str, region: str, *, signed: bool, seconds: float, connections: int
    ) -> None:
        self._harness = {"harnessArn": arn, "qualifier": endpoint}
        self._address = {"agentRuntimeArn": arn, "qualifier": endpoint}
        self._client = clients.client(
            "bedrock-agentcore",
            region,
            read_timeout=seconds + SPARE_SECONDS,
            connections=connections,
            signed=signed,
        )
        self._client.meta.events.register("before-call.bedrock-agentcore", _add_headers)
        self._client.meta.events.register("after-call.bedrock-agentcore", _keep_error_body)

    async def invoke(
        self, session_id: str, body: bytes, headers: Mapping[str, str], user_id: str | None, read: ReadReply
    ) -> None:
        """`read` gets the content type and the reply's chunks, in another thread."""
        abandoned = threading.Event()
        user = {"runtimeUserId": user_id} if user_id else {}

        def call() -> None:
            _headers.set(headers)
            response = self._client.invoke_agent_runtime(
                **self._address, **user, runtimeSessionId=session_id, payload=body
            )
            with contextlib.closing(response["response"]) as stream:
                chunks = iter(lambda: b"" if abandoned.is_set() else stream.read(CHUNK_BYTES), b"")
                read(response.get("contentType", ""), chunks)

        try:
            await in_thread(call)
        finally:
            abandoned.set()

    async def invoke_harness(
        self,
        session_id: str,
        request: Mapping[str, object],
        headers: Mapping[str, str],
        user_id: str | None,
        take: Callable[[dict[str, Any]], None],
    ) -> None:
        """`take` gets each event of the reply, in another thread."""
        abandoned = threading.Event()
        user = {"runtimeUserId": user_id} if user_id else {}

        def call() -> None:
            _headers.set(headers)
            response = self._client.invoke_harness(
                **self._harness, **user, **request, runtimeSessionId=session_id
            )
            with contextlib.closing(response["stream"]) as stream:
                for event in stream:
                    if abandoned.is_set():
                        return
                    take(event)

        try:
            await in_thread(call)
        finally:
            abandoned.set()

    async def stop_session(self, session_id: str, headers: Mapping[str, str]) -> None:
        def call() -> None:
            _headers.set(headers)
            self._client.stop_runtime_session(**self._address, runtimeSessionId=session_id)

        await in_thread(call)


def _add_headers(params: dict[str, Any], **_: object) -> None:
    params["headers"].update(_headers.get())


def _keep_error_body(http_response: Any, parsed: dict[str, Any], **_: object) -> None:
    """botocore reads only `message` from it, which a container, A2A and AG-UI do not write."""
    if "Error" in parsed:
        parsed["Body"] = http_response.content[:ERROR_BYTES].decode(errors="replace")
