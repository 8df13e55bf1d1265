"""Delivers recorded spans to the Logs stand-in, as a runtime's telemetry."""

import hashlib
import json
import subprocess
import sys
from functools import cache

from tests.repo import PROJECT


@cache
def _recordings():
    return json.loads(subprocess.check_output([sys.executable, "-m", "tests.remote.recorder"], cwd=PROJECT))


def recording(name, mode="split"):
    return _recordings()[name][mode]


def of_session(records, session_id, *, mark_events=True):
    """A copy with trace ids of its own."""
    copies = json.loads(json.dumps(records))
    for record in filter(lambda each: each.get("traceId"), copies):
        record["traceId"] = hashlib.md5(f"{session_id}{record['traceId']}".encode()).hexdigest()
        attributes = record.setdefault("attributes", {})
        attributes.pop("session.id", None)
        if mark_events or "name" in record:
            attributes["session.id"] = session_id
    return copies


def deliver(logs, group, records, **when):
    """Spans without their messages go to the shared group, and all else to the endpoint's."""
    for record in records:
        logs.put("aws/spans" if "name" in record and "events" not in record else group, [record], **when)
