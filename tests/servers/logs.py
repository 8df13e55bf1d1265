"""CloudWatch Logs Insights: late ingestion, running queries, pages and limits."""

import itertools
import json
import re
import time
from dataclasses import dataclass

from tests.servers.aws_contract import AwsError, AwsService

QUERY = re.compile(r"fields @timestamp, @message \| filter (.+) \| sort @timestamp asc")
MEMBERSHIP = re.compile(r"(attributes\.session\.id|traceId) in (\[.+\])")


@dataclass
class Entry:
    written: float
    visible: float
    fields: dict
    message: str


class Logs:
    """It understands only `FIELD in [...]` filters joined by `or`, and refuses any other query."""

    def __init__(self, aws, groups=("aws/spans",)):
        self.groups = {group: [] for group in groups}
        self.page_size = 10_000
        self.most_rows = 100_000
        self.applies_filter = True
        self.endings = []
        """How the next queries end, before the rest are Complete."""
        self.before_query = lambda group: None
        self.service = AwsService(aws, "logs")
        self.service.on("StartQuery", self._start)
        self.service.on("GetQueryResults", self._results)
        self._queries = {}
        self._ids = itertools.count()

    @property
    def queries(self):
        return [call.params for call in self.service.calls("StartQuery")]

    def put(self, group, records, *, delay=0, age=0):
        now = time.time()
        for record in records:
            fields = {
                "attributes.session.id": record.get("attributes", {}).get("session.id"),
                "traceId": record.get("traceId"),
            }
            self.groups.setdefault(group, []).append(
                Entry(now - age, now + delay, fields, json.dumps(record))
            )

    def _start(self, params, _):
        group, wanted = params["logGroupName"], _parse(params["queryString"])
        self.before_query(group)
        if group not in self.groups:
            raise AwsError("ResourceNotFoundException", f"Log group '{group}' does not exist")
        now = time.time()
        matched = [
            entry.message
            for entry in self.groups[group]
            if entry.visible <= now and params["startTime"] <= entry.written <= params["endTime"] + 1
            if not self.applies_filter or any(entry.fields[field] in values for field, values in wanted)
        ]
        ending = self.endings.pop(0) if self.endings else "Complete"
        query_id = f"query-{next(self._ids)}"
        rows = matched[: min(params.get("limit", 10_000), self.most_rows)]
        self._queries[query_id] = (["Scheduled", "Running", ending], rows, len(matched))
        return {"queryId": query_id}

    def _results(self, params, _):
        statuses, rows, matched = self._queries[params["queryId"]]
        status = statuses.pop(0) if len(statuses) > 1 else statuses[0]
        first = int(params.get("nextToken", 0))
        end = first + self.page_size if status == "Complete" else min(1, len(rows))
        page = [
            [{"field": "@message", "value": row}, {"field": "@ptr", "value": "p"}] for row in rows[first:end]
        ]
        more = {"nextToken": str(end)} if status == "Complete" and end < len(rows) else {}
        return {"status": status, "results": page, "statistics": {"recordsMatched": matched}} | more


def _parse(text):
    query = QUERY.fullmatch(text)
    tests = [MEMBERSHIP.fullmatch(test) for test in query[1].split(" or ")] if query else [None]
    if not all(tests):
        raise AwsError("MalformedQueryException", text)
    return [(test[1], set(json.loads(test[2]))) for test in tests]
