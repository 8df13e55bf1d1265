"""Finds OpenTelemetry records with CloudWatch Logs Insights."""

import asyncio
import json
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from evalgate.aws.service import NOT_FOUND, Service, connect
from evalgate.errors import CallFailed
from evalgate.model.trial import Failure

LONGEST_QUERY = 10_000
MOST_ROWS = 100_000
QUERY_SECONDS = 180
FIRST_POLL_SECONDS = 0.1
LONGEST_POLL_SECONDS = 1.0
UNFINISHED = {"Scheduled", "Running"}
SESSION_FIELD = "attributes.session.id"
TRACE_FIELD = "traceId"


class Term(NamedTuple):
    field: str
    value: str


async def find_records(region: str, group: str, terms: Sequence[Term], since: float) -> list[str] | None:
    """Every record that matches any term, or None if the group does not exist. Raises CallFailed."""
    logs = connect("logs", region)
    found: list[str] = []
    for batch in _batches(terms):
        rows = await _search(logs, group, batch, since)
        if rows is None:
            return None
        found += rows
    return found


async def _search(logs: Service, group: str, terms: Sequence[Term], since: float) -> list[str] | None:
    # The agent's clock may be ahead of ours.
    window = {"startTime": max(0, int(since)), "endTime": int(time.time()) + 300}
    try:
        started = await logs.look_up(
            "StartQuery", logGroupName=group, queryString=_query(terms), limit=MOST_ROWS, **window
        )
    except CallFailed as error:
        if error.failure.type in NOT_FOUND:
            return None
        raise
    rows, matched = await _results(logs, started["queryId"], group)
    if len(rows) < MOST_ROWS and len(rows) >= matched:
        return [field["value"] for row in rows for field in row if field.get("field") == "@message"]
    if len(terms) == 1:
        raise _unanswered(f"A query of {group} matched {matched:.0f} records and returned {len(rows)}.")
    middle = len(terms) // 2
    halves = [await _search(logs, group, half, since) for half in (terms[:middle], terms[middle:])]
    return [message for half in halves for message in half or []]


async def _results(logs: Service, query_id: str, group: str) -> tuple[list[Any], float]:
    """The rows, and how many records matched. The rows of an unfinished query are partial, so never used."""
    deadline, pause = time.monotonic() + QUERY_SECONDS, FIRST_POLL_SECONDS
    page = await logs.look_up("GetQueryResults", queryId=query_id)
    while page.get("status") in UNFINISHED and time.monotonic() < deadline:
        await asyncio.sleep(pause)
        pause = min(2 * pause, LONGEST_POLL_SECONDS)
        page = await logs.look_up("GetQueryResults", queryId=query_id)
    if page.get("status") != "Complete":
        raise _unanswered(f"A query of {group} ended with the status {page.get('status')}.")
    rows, matched = list(page.get("results", [])), page.get("statistics", {}).get("recordsMatched", 0)
    while token := page.get("nextToken"):
        page = await logs.look_up("GetQueryResults", queryId=query_id, nextToken=token)
        rows += page.get("results", [])
    return rows, matched


def _query(terms: Sequence[Term]) -> str:
    values: dict[str, list[str]] = {}
    for term in terms:
        values.setdefault(term.field, []).append(term.value)
    tests = [f"{field} in {json.dumps(each, separators=(',', ':'))}" for field, each in values.items()]
    return f"fields @timestamp, @message | filter {' or '.join(tests)} | sort @timestamp asc"


def _batches(terms: Sequence[Term]) -> Iterator[Sequence[Term]]:
    room = LONGEST_QUERY - len(_query([Term(SESSION_FIELD, ""), Term(TRACE_FIELD, "")]))
    first = used = 0
    for index, term in enumerate(terms):
        size = len(json.dumps(term.value)) + 1
        if used + size > room:
            yield terms[first:index]
            first, used = index, 0
        used += size
    yield terms[first:]


def _unanswered(message: str) -> CallFailed:
    return CallFailed(Failure(kind="infrastructure", type="QueryFailed", message=message))
