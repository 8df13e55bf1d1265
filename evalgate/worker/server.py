"""Loads the agent once and holds many conversations at a time.

The gate sends `load`, then `turn` and `close` for each session. The worker answers
`loaded` or `refused`, then `reply` or `raised` for each turn; `trouble` and `pulse` come unasked.
"""

import asyncio
import contextlib
import gc
import os
import sys
import threading
import time
from pathlib import Path
from typing import Any

from .channel import Channel, leave
from .conversation import Conversation
from .entry import Entry, WrongEntry, load_entry
from .exceptions import describe
from .files_read import FilesRead, installed_packages
from .imports import prepare_imports
from .loop_threads import BLOCKING_CALLS
from .span_capture import Capture, Tracing, operation, prepare_environment

PULSE_SECONDS = 0.1


def serve() -> None:
    channel = Channel()
    loop = asyncio.new_event_loop()
    loop.set_default_executor(BLOCKING_CALLS)
    asyncio.set_event_loop(loop)
    messages = channel.messages()
    setup = next(messages, None) or leave()

    def handle(message: dict[str, Any]) -> None:
        # A turn can arrive before `server` is bound, but the loop that calls this starts only after.
        server.handle(message)

    def listen() -> None:
        try:
            for message in messages:
                loop.call_soon_threadsafe(handle, message)
        finally:
            # The gate is gone, perhaps killed.
            leave()

    threading.Thread(target=listen, daemon=True).start()
    server = _load(channel, setup)
    loop.call_soon(server.pulse)
    while True:
        # `sys.exit` in a task stops the loop; the turn that awaits the task reports it.
        with contextlib.suppress(SystemExit, KeyboardInterrupt):
            loop.run_forever()


def _load(channel: Channel, setup: dict[str, Any]) -> "Server":
    files_read = FilesRead() if setup["notes_files"] else None
    prepare_environment()
    prepare_imports(Path.cwd(), setup["stands_for"])
    try:
        entry = load_entry(setup["reference"], Path.cwd(), is_task=setup["is_task"])
    except WrongEntry as error:
        channel.send(kind="refused", reason=str(error))
        os._exit(1)
    except BaseException as error:
        channel.send(kind="refused", raised=describe(error))
        os._exit(1)
    # Again, since importing the agent may have set these variables.
    prepare_environment()
    server = Server(channel, entry, setup, files_read)
    # The imported modules live as long as the process, and need not be searched for garbage again.
    gc.freeze()
    channel.send(kind="loaded", takes_case=entry.takes_case, packages=files_read and installed_packages())
    return server


class Server:
    def __init__(self, channel: Channel, entry: Entry, setup: dict[str, Any], files_read: FilesRead | None):
        self._channel, self._entry, self._setup, self._files_read = channel, entry, setup, files_read
        self._tracing = Tracing()
        self._conversations: dict[str, Conversation] = {}
        self._turns: dict[str, asyncio.Task[None]] = {}

    def pulse(self) -> None:
        """Shows that the shared loop is turning, and how busy the process is."""
        self._channel.send(kind="pulse", cpu=time.process_time(), clock=time.monotonic())
        asyncio.get_running_loop().call_later(PULSE_SECONDS, self.pulse)

    def handle(self, message: dict[str, Any]) -> None:
        session = message["session"]
        if message["kind"] == "turn":
            if session not in self._conversations:
                self._conversations[session] = Conversation(
                    self._entry, self._setup["is_task"], self._tracing, message
                )
            self._turns[session] = asyncio.ensure_future(self._turn(session, message["input"]))
        elif conversation := self._conversations.pop(session, None):
            if turn := self._turns.pop(session, None):
                turn.cancel()
                conversation.cancel()
            conversation.close()

    async def _turn(self, session: str, message: Any) -> None:
        def report_trouble(span: Any) -> None:
            # A failed span ends while its exception is being handled.
            error, gave_up = sys.exc_info()[1], operation(span) == "invoke_agent"
            if error and (gave_up or operation(span) == "chat"):
                self._channel.send(kind="trouble", session=session, raised=describe(error), gave_up=gave_up)

        attributes = self._setup["trace_attributes"] | {
            "session.id": session,
            "gen_ai.conversation.id": session,
        }
        try:
            reply = await self._conversations[session].turn(message, Capture(attributes, report_trouble))
            files = self._files_read.news() if self._files_read else []
            self._channel.send(kind="reply", session=session, files=files, **reply)
        except BaseException as error:
            self._channel.send(kind="raised", session=session, raised=describe(error))
        finally:
            self._turns.pop(session, None)
