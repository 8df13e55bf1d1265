"""One attempt in a worker process."""

import asyncio
import re
from dataclasses import dataclass, field

from pydantic import JsonValue

from evalgate.calls.failures import agent_failure
from evalgate.errors import CallFailed
from evalgate.model.case import Case
from evalgate.model.transcript import Evidence
from evalgate.model.trial import Failure
from evalgate.targets.local.messages import add_reply, case_fields
from evalgate.targets.local.pool import DidNotLoad, Pool
from evalgate.targets.local.process import Message, Worker
from evalgate.targets.target import Session

STALLED = "stopped answering"


@dataclass
class Shared:
    """What the sessions of one target have in common."""

    pool: Pool
    files_read: list[str]
    stall_seconds: float
    suspects: set[tuple[str, str]] = field(default_factory=set)
    """Cases that were in a process when it crashed or stalled. They run alone until they get through."""


class LocalSession(Session):
    def __init__(
        self, case: Case, session_id: str, needs: frozenset[Evidence], shared: Shared, *, sends_case: bool
    ) -> None:
        super().__init__(case, session_id, needs)
        self._id, self._shared, self._sends_case = session_id, shared, sends_case
        self._worker: Worker | None = None
        self._alone = False
        self._inbox: asyncio.Queue[Message] = asyncio.Queue()

    async def open(self) -> None:
        self._alone = self.case.key in self._shared.suspects
        try:
            self._worker = await (self._shared.pool.solitary() if self._alone else self._shared.pool.shared())
        except DidNotLoad as error:
            raise CallFailed(load_failure(error.greeting)) from error
        self._worker.listeners[self._id] = self._inbox.put_nowait

    async def send(self, message: JsonValue) -> None:
        assert self._worker
        request: Message = {"kind": "turn", "session": self._id, "input": message}
        if not self.transcript.exchanges:
            case = case_fields(self.case, self._id) if self._sends_case else {"state": self.case.state}
            request |= {"case": case, "needs": list(self.needs)}
        self._worker.send(request)
        try:
            reply = await self._reply()
        except asyncio.CancelledError:
            self._abandon(self._worker)
            raise
        self._shared.suspects.discard(self.case.key)
        self._shared.files_read.extend(reply["files"])
        add_reply(self.transcript, message, reply)

    async def close(self) -> None:
        if self._worker:
            self._worker.release(self._id)

    async def _reply(self) -> Message:
        swallowed = None
        while (message := await self._inbox.get())["kind"] == "trouble":
            failure = agent_failure(message["raised"])
            if failure.kind == "infrastructure":
                self.outage = failure
                swallowed = failure if message["gave_up"] else swallowed
        if message["kind"] == "raised":
            raise CallFailed(agent_failure(message["raised"]))
        if message["kind"] == "died":
            # Those that left since the process stalled were company too.
            if message["company"] or message["cause"] == STALLED:
                self._suspect()
            raise CallFailed(_death(message))
        if swallowed:
            # An agent used as a tool could not reach its model, so its caller's answer shows nothing.
            raise CallFailed(swallowed)
        return message

    def _abandon(self, worker: Worker) -> None:
        """A thread cannot be stopped, so its process takes no more cases and ends after its last."""
        worker.retired = True
        if worker.silent_for > self._shared.stall_seconds and (
            len(worker.listeners) > 1 or worker.cause_of_death
        ):
            self._suspect()
            worker.kill(STALLED)

    def _suspect(self) -> None:
        self._shared.suspects.add(self.case.key)
        self.interrupted = not self._alone


def _death(message: Message) -> Failure:
    return Failure(
        kind="agent",
        type="WorkerDied",
        message=f"The agent's process {message['cause']}.",
        traceback=message["last_words"] or None,
    )


def load_failure(greeting: Message) -> Failure:
    if "reason" in greeting:
        return Failure(kind="agent", type="LoadError", message=re.sub(r"(?<!\?)$", ".", greeting["reason"]))
    if greeting["kind"] == "died":
        failure = _death(greeting)
        failure.message = (
            f"{failure.message} Check that the module can be imported.\n{greeting['last_words']}".strip()
        )
        return failure
    failure = agent_failure(greeting["raised"])
    places = re.findall(r'File "([^"]+)", line (\d+)', failure.traceback or "")
    own = [place for place in places if "-packages/" not in place[0] and "/lib/python" not in place[0]]
    where = " at {}:{}".format(*own[-1]) if own else ""
    fix = "Mend the module so that it can be imported."
    if failure.type == "ModuleNotFoundError":
        fix = "Add it to the agent's dependencies, or set `python` to an interpreter that has it."
    failure.message = f"importing it raised {failure.type}{where}: {failure.message.rstrip('.')}."
    if failure.kind == "agent":
        failure.message += f" {fix}"
    return failure
