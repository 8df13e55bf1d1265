"""Online evaluation configurations."""

import asyncio
import re
import time

from evalgate.aws.evaluations import CONTROL_PLANE, settled
from evalgate.aws.service import Document, connect
from evalgate.errors import CallFailed, CannotEvaluate

ROLE_SECONDS = 60
"""How long a role that was just written may take to reach the service."""
FAILED = {"CREATE_FAILED", "UPDATE_FAILED", "ERROR"}


class Monitors:
    def __init__(self, region: str | None) -> None:
        self._service = connect(CONTROL_PLANE, region)
        self.region = self._service.region

    async def summaries(self) -> list[Document]:
        return await self._service.items("ListOnlineEvaluationConfigs", "onlineEvaluationConfigs")

    async def find(self, name: str) -> Document | None:
        for each in await self.summaries():
            if name in (each["onlineEvaluationConfigName"], each["onlineEvaluationConfigId"]):
                return await self._settled(each["onlineEvaluationConfigId"])
        return None

    async def create(self, name: str, members: Document, *, fresh_role: bool) -> Document:
        request = members | {"onlineEvaluationConfigName": name, "enableOnCreate": True}
        return await self._write("CreateOnlineEvaluationConfig", request, fresh_role)

    async def update(self, monitor: Document, members: Document, *, fresh_role: bool = False) -> Document:
        request = members | {"onlineEvaluationConfigId": monitor["onlineEvaluationConfigId"]}
        return await self._write("UpdateOnlineEvaluationConfig", request, fresh_role)

    async def delete(self, monitor: Document) -> None:
        key = {"onlineEvaluationConfigId": monitor["onlineEvaluationConfigId"]}
        await self._service.call("DeleteOnlineEvaluationConfig", **key)
        await settled(self._service, "GetOnlineEvaluationConfig", {"DELETING"}, **key)

    async def _settled(self, monitor_id: str) -> Document | None:
        return await settled(self._service, "GetOnlineEvaluationConfig", onlineEvaluationConfigId=monitor_id)

    async def _write(self, operation: str, request: Document, fresh_role: bool) -> Document:
        reply = await self._call(operation, request, time.monotonic() + ROLE_SECONDS * fresh_role)
        monitor = await self._settled(reply["onlineEvaluationConfigId"]) or {"status": "ERROR"}
        if monitor["status"] in FAILED:
            raise CannotEvaluate(
                f"Monitor {reply['onlineEvaluationConfigId']} ended as {monitor['status']}: "
                f"{monitor.get('failureReason', 'the service gave no reason')}. Mend that and apply it again."
            )
        return monitor

    async def _call(self, operation: str, request: Document, deadline: float) -> Document:
        wait = 0.25
        while True:
            try:
                return await self._service.call(operation, **request)
            except CallFailed as error:
                about_role = error.failure.type == "ValidationException" and re.search(
                    r"(?i)\brole\b", str(error)
                )
                if not about_role or time.monotonic() > deadline:
                    raise
            await asyncio.sleep(wait := min(wait * 2, 5))
