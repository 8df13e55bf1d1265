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
from evalgate.evaluators.judge.adjustments import Adjustments, Config
from evalgate.evaluators.scoring import no_score
from evalgate.model.transcript import Usage
from evalgate.model.trial import Failure

log = logging.getLogger(__name__)

MOST_ROUNDS = 12
"""Strands would ask a judge that keeps giving a malformed verdict for ever."""

# Strands logs each failure as it passes through; we report it once, on its case.
logging.getLogger("strands").addHandler(logging.NullHandler())
_LOCK = threading.Lock()


class PacedModel(Model):
    """Usable from any thread or event loop. Its failures are CallFailed, which Strands does not retry."""

    def __init__(
        self,
        build: Callable[[], Model],
        name: str,
        identity: str,
        limit: int,
        timeout: float,
        adjustments: Adjustments,
    ) -> None:
        self.name = name
        self.identity = identity
        """Changes with the model."""
        self._build = cache(build)
        self._building = threading.Lock()
        self._pacer = Pacer(limit)
        self._timeout = timeout
        self._adjustments = adjustments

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

    @property
    def _supports_structured_output(self) -> bool:  # type: ignore[override]
        """Strands asks this before it lets a model fall back from a forced tool. No public API does."""
        return getattr(self.connect(), "_supports_structured_output", False) is True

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
        if (
            kwargs.get("tool_choice")
            and not self._supports_structured_output
            and model.model_info.capabilities.forced_tool_choice is False
        ):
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
                return await self._attempt(start, meter)

        try:
            with clock.waiting():
                return await self._pacer.call(attempt)
        except CallFailed as error:
            meter.failure = meter.failure or error.failure
            # The SDK's detectors catch this one, and split the session.
            if isinstance(error.__cause__, ContextWindowOverflowException):
                raise error.__cause__ from None
            raise

    async def _attempt(self, start: Callable[[], AsyncIterable[Any]], meter: Meter) -> list[Any]:
        """Asks until no change to the request would help."""
        tried: list[Config] = []
        while True:
            sent = self._config()
            try:
                events = await self._gather(start)
            except TimeoutError:
                message = f"The judge {self.name} gave no answer within {self._timeout:g} s. Raise `timeout`."
                raise no_score("Timeout", message) from None
            except (Exception, SystemExit) as error:
                failure = self._failure(error)
                change = self._adjustments.after_refusal(failure, sent)
                if not change or change in tried:
                    raise CallFailed(failure) from error
                tried.append(change)
            else:
                meter.count(Usage.total(map(_usage, events)))
                if not any(map(_is_cutoff, events)):
                    return events
                change = self._adjustments.after_cutoff(self.name, sent)
            self._adjust(change, sent)

    async def _gather(self, start: Callable[[], AsyncIterable[Any]]) -> list[Any]:
        """The whole reply, since a stream can be throttled halfway."""
        events = []
        async with asyncio.timeout(self._timeout):
            try:
                async for event in start():
                    events.append(event)
            except ValueError:
                # `structured_output` raises this after a reply that was cut off.
                if not any(map(_is_cutoff, events)):
                    raise
        return events

    def _config(self) -> Config:
        config = self.get_config()
        return dict(config) if isinstance(config, dict) else {}

    def _adjust(self, change: Config, sent: Config) -> None:
        """It lasts for the run. A call in flight beside this one may have gone further already."""
        now = self._config()
        if any(now.get(key) != sent.get(key) for key in change):
            return
        if str(change.get("model_id")).startswith("global."):
            log.warning("The judge has no profile for this geography, so it is %s.", change["model_id"])
        self.update_config(**change)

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


def _is_cutoff(event: Any) -> bool:
    return bool(event.get("event", event).get("messageStop", {}).get("stopReason") == "max_tokens")


def _usage(event: Any) -> Usage | None:
    tokens = event.get("event", event).get("metadata", {}).get("usage")
    if not tokens:
        return None
    return Usage(input_tokens=tokens.get("inputTokens", 0), output_tokens=tokens.get("outputTokens", 0))
