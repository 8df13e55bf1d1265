"""A Strands model whose every call is paced, counted, and tried by us alone."""

import asyncio
import logging
import threading
from collections.abc import AsyncGenerator, AsyncIterable, Callable
from functools import cache
from itertools import takewhile
from typing import Any

from strands.models import Model
from strands.types.content import Messages
from strands.types.exceptions import ContextWindowOverflowException

from evalgate.aws import bedrock
from evalgate.calls.failures import service_failure
from evalgate.calls.pacing import Pacer
from evalgate.calls.threads import DaemonThreads
from evalgate.errors import CallFailed
from evalgate.evaluators.judge.accounting import Meter, current_clock, current_meter
from evalgate.evaluators.scoring import no_score
from evalgate.model.transcript import Usage
from evalgate.model.trial import Failure

MOST_ROUNDS = 12
"""Strands would ask a judge that keeps giving a malformed verdict for ever."""

# Strands logs each failure as it passes through; we report it once, on its case.
logging.getLogger("strands").addHandler(logging.NullHandler())
_LOCK = threading.Lock()


class PacedModel(Model):
    """Usable from any thread or event loop. Its failures are CallFailed, which Strands does not retry."""

    def __init__(
        self, build: Callable[[], Model], name: str, identity: str, limit: int, timeout: float
    ) -> None:
        self.name = name
        self.identity = identity
        """Changes with the model."""
        self._build = cache(build)
        self._building = threading.Lock()
        self._pacer = Pacer(limit)
        self._timeout = timeout

    def connect(self) -> Model:
        """The model behind this one. The first call is slow."""
        try:
            with self._building:
                return self._build()
        except Exception as error:
            raise CallFailed(self._failure(error).model_copy(update={"fatal": True})) from error

    @property
    def model_info(self) -> Any:
        return self.connect().model_info

    def get_config(self) -> Any:
        return self.connect().get_config()

    def update_config(self, **model_config: Any) -> None:
        self.connect().update_config(**model_config)

    async def stream(self, messages: Messages, *args: Any, **kwargs: Any) -> AsyncGenerator[Any, None]:
        model = self.connect()
        if _tool_rounds(messages) >= MOST_ROUNDS:
            raise no_score(
                "NoVerdict", f"The judge {self.name} gave no valid verdict in {MOST_ROUNDS} calls."
            )
        if messages and messages[0]["role"] == "assistant":
            # InteractionsEvaluator trims its history so, and Bedrock refuses that.
            messages = [
                {"role": "user", "content": [{"text": "(Earlier messages are left out.)"}]},
                *messages,
            ]
        # Strands polls this signal 20 times a second for each call; we cancel the task instead.
        kwargs.pop("cancel_signal", None)
        if kwargs.get("tool_choice") and model.model_info.capabilities.forced_tool_choice is False:
            kwargs["tool_choice"] = None
        for event in await self._call(lambda: model.stream(messages, *args, **kwargs)):
            yield event

    async def structured_output(self, *args: Any, **kwargs: Any) -> AsyncGenerator[Any, None]:
        for event in await self._call(lambda: self.connect().structured_output(*args, **kwargs)):
            yield event

    async def _call(self, start: Callable[[], AsyncIterable[Any]]) -> list[Any]:
        meter = current_meter()
        with _LOCK:
            request = asyncio.run_coroutine_threadsafe(self._paced(start, meter), _judge_loop())
        meter.watch(request)
        return await asyncio.wrap_future(request)

    async def _paced(self, start: Callable[[], AsyncIterable[Any]], meter: Meter) -> list[Any]:
        clock = current_clock()

        async def attempt() -> list[Any]:
            with clock.waiting(-1):
                return await self._attempt(start)

        try:
            with clock.waiting():
                events = await self._pacer.call(attempt)
        except CallFailed as error:
            meter.failure = meter.failure or error.failure
            # The SDK's detectors catch this one, and split the session.
            if isinstance(error.__cause__, ContextWindowOverflowException):
                raise error.__cause__ from None
            raise
        meter.count(Usage.total(map(_usage, events)))
        return events

    async def _attempt(self, start: Callable[[], AsyncIterable[Any]]) -> list[Any]:
        """Gathers the whole reply, since a stream can be throttled halfway."""
        conceded: list[dict[str, Any]] = []
        while True:
            try:
                async with asyncio.timeout(self._timeout):
                    return [event async for event in start()]
            except TimeoutError:
                message = f"The judge {self.name} gave no answer within {self._timeout:g} s. Raise `timeout`."
                raise no_score("Timeout", message) from None
            except (Exception, SystemExit) as error:
                failure = self._failure(error)
                concession = bedrock.concession(failure)
                if not concession or concession in conceded:
                    raise CallFailed(failure) from error
                conceded.append(concession)
                self.update_config(**concession)

    def _failure(self, error: BaseException) -> Failure:
        failure = bedrock.explained(service_failure(error))
        message = f"The judge {self.name} failed: {failure.message}"
        return failure.model_copy(update={"message": message, "traceback": None})


@cache
def _judge_loop() -> asyncio.AbstractEventLoop:
    """A pacer and an async client each belong to one loop, but most SDK judges start a loop per call."""
    loop = asyncio.new_event_loop()
    loop.set_default_executor(DaemonThreads())
    threading.Thread(target=loop.run_forever, name="judge", daemon=True).start()
    return loop


def _tool_rounds(messages: Messages) -> int:
    """How often the model has answered the last prompt with a tool call."""
    ours = (message["content"] for message in reversed(messages) if message["role"] == "user")
    return len(list(takewhile(lambda content: any("toolResult" in block for block in content), ours)))


def _usage(event: Any) -> Usage | None:
    tokens = event.get("event", event).get("metadata", {}).get("usage")
    if not tokens:
        return None
    return Usage(input_tokens=tokens.get("inputTokens", 0), output_tokens=tokens.get("outputTokens", 0))
