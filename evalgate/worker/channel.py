"""JSON lines to and from the gate, on descriptors that the agent's prints cannot reach."""

import contextlib
import dataclasses
import enum
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator, Mapping
from typing import Any, NoReturn


class Channel:
    def __init__(self) -> None:
        self._incoming = os.fdopen(os.dup(0), "rb")
        self._outgoing = os.fdopen(os.dup(1), "wb")
        self._lock = threading.Lock()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        sys.stdout = sys.stderr

    def messages(self) -> Iterator[dict[str, Any]]:
        for line in self._incoming:
            yield json.loads(line)

    def send(self, **message: Any) -> None:
        # The leading line break parts us from anything that the interpreter printed while starting.
        line = b"\n" + json.dumps(message).encode() + b"\n"
        with self._lock, contextlib.suppress(BrokenPipeError):
            self._outgoing.write(line)
            self._outgoing.flush()


def leave() -> NoReturn:
    """End this process and what the agent started, however many threads are stuck."""
    if hasattr(os, "killpg") and os.getpgrp() == os.getpid():
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def plain(value: Any, depth: int = 0) -> Any:
    """Any Python value as JSON. What has no JSON form becomes its text."""
    if isinstance(value, enum.Enum):
        return plain(value.value, depth)
    if value is None or isinstance(value, str | int | float):
        return value
    if depth > 60:
        return "…"
    if callable(getattr(value, "model_dump", None)) and not isinstance(value, type):
        try:
            value = value.model_dump(mode="json")
        except ValueError:
            value = value.model_dump()
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, set | frozenset):
        return sorted((plain(item, depth + 1) for item in value), key=str)
    return str(value)
