"""What the runner asks of every target."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from pydantic import JsonValue

from evalgate.model.case import Case
from evalgate.model.sides import TargetInfo
from evalgate.model.transcript import Evidence, Transcript
from evalgate.model.trial import Failure

MAX_REPLY_BYTES = 32 * 1024 * 1024
"""An agent that sends more than this in one turn has failed."""


class Session(ABC):
    """One attempt at one case: a new agent, a new session id. Its methods raise CallFailed."""

    def __init__(self, case: Case, session_id: str, needs: frozenset[Evidence]) -> None:
        self.case = case
        self.needs = needs
        self.transcript = Transcript(session_id=session_id)
        self.interrupted = False
        """It failed, and another case may be to blame, so the attempt does not count."""
        self.is_timed = True
        """False when other cases held it up, so that its time is not the agent's."""
        self.outage: Failure | None = None
        """Infrastructure trouble that the agent was waiting out. A timeout is then not its own."""

    async def open(self) -> None:  # noqa: B027
        """Whatever must happen before the attempt's clock starts."""

    @abstractmethod
    async def send(self, message: JsonValue) -> None:
        """Invoke the agent exactly once and add the exchange to the transcript.

        The runner cancels this at the time limit, and it must then return promptly.
        """

    @property
    def awaits_evidence(self) -> bool:
        """Whether `collect` has anything to fetch."""
        return False

    async def collect(self) -> None:  # noqa: B027
        """Add the evidence that arrives late. It holds no worker slot and keeps its own time limit."""

    async def close(self) -> None:  # noqa: B027
        """Called once, whatever happened. It never raises."""


class Target(ABC):
    """Building one does no I/O."""

    info: TargetInfo
    """Complete after `start`."""
    notices: Sequence[str] = ()
    """Remarks for the report."""
    refusal = ""
    """Of a base: why nothing may be compared with it, and the fix."""

    async def start(self) -> None:  # noqa: B027
        """Load or find the agent. Raises BadInput or CannotEvaluate."""

    @abstractmethod
    def session(self, case: Case, session_id: str, needs: frozenset[Evidence]) -> Session: ...

    async def stop(self) -> None:  # noqa: B027
        """Called once, also after a failed `start`. It never raises."""
