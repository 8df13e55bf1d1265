"""A stand-in for GitHub's REST API, with its tokens, permissions, paging and limits."""

import itertools
import re
import threading
from dataclasses import dataclass
from urllib.parse import urlencode

from tests.servers.loopback import Drop, Loopback, Response

REPOSITORY = "acme/agent"
REPOSITORY_ID = 1001
TOKEN = "job-token-5f3a9c1e7b"
BOT = {"login": "github-actions[bot]", "type": "Bot"}
COMMENT_LIMIT = 65_536
LEVELS = ["none", "read", "write"]


@dataclass
class Fault:
    method: str
    pattern: str
    status: int | None
    times: int
    lands: bool
    headers: dict


def refusal(status, message):
    return Response({"message": message, "status": str(status)}, status)


class GitHub(Loopback):
    """Use it as a context manager. `url` is the value of GITHUB_API_URL."""

    def __init__(self):
        super().__init__()
        self.permissions = {"contents": "read", "actions": "read", "pull-requests": "write"}
        self.user = BOT
        """Whom the token belongs to."""
        self.pulls = {}
        self.comments = []
        self._faults = []
        self._ids = itertools.count(1)
        self._lock = threading.RLock()
        self.route("GET", "/user", self._whoami)
        self.api("GET", "/pulls", "pull-requests: read", self._list_pulls)
        self.api("GET", r"/pulls/(\d+)", "pull-requests: read", self._get_pull)
        self.api("GET", r"/issues/(\d+)/comments", "pull-requests: read", self._list_comments)
        self.api("POST", r"/issues/(\d+)/comments", "pull-requests: write", self._create_comment)
        self.api("PATCH", r"/issues/comments/(\d+)", "pull-requests: write", self._edit_comment)
        self.api("DELETE", r"/issues/comments/(\d+)", "pull-requests: write", self._delete_comment)

    def api(self, method, pattern, permission, handler):
        """A route under /repos/acme/agent that needs the token and a permission such as `actions: read`."""
        scope, level = permission.split(": ")

        def guarded(request, *groups):
            if request.headers.get("Authorization") not in (f"token {TOKEN}", f"Bearer {TOKEN}"):
                return refusal(401, "Bad credentials")
            if LEVELS.index(self.permissions.get(scope, "none")) < LEVELS.index(level):
                return refusal(403, "Resource not accessible by integration")
            with self._lock:
                return handler(request, *groups)

        self.route(method, f"/repos/{REPOSITORY}{pattern}", guarded)

    def page(self, request, items, key=None):
        """One page of a list, with its Link header. With `key`, wrapped beside `total_count`."""
        size, number = min(int(request.query.get("per_page", 30)), 100), int(request.query.get("page", 1))
        chosen, headers = items[(number - 1) * size : number * size], {}
        if number * size < len(items):
            following = urlencode(request.query | {"page": number + 1})
            headers["Link"] = f'<{self.url}{request.path}?{following}>; rel="next"'
        return Response({"total_count": len(items), key: chosen} if key else chosen, headers=headers)

    def fail(self, method, pattern, status, *, times=1, lands=False, headers=None):
        """Answers the next calls whose path holds `pattern` with `status`; None cuts the connection.

        With `lands`, the call takes effect first.
        """
        self._faults.append(Fault(method, pattern, status, times, lands, headers or {}))

    def answer(self, request):
        for fault in self._faults:
            if fault.times and fault.method == request.method and re.search(fault.pattern, request.path):
                fault.times -= 1
                if fault.lands:
                    super().answer(request)
                else:
                    self.requests.append(request)
                if fault.status is None:
                    raise Drop
                return Response({"message": "Server Error"}, fault.status, fault.headers)
        return super().answer(request)

    def add_pull(self, number, head_sha, base_sha, *, fork=None, branch="change", base="main", labels=()):
        """Adds or replaces a pull request, and returns it as the API and the event both give it."""
        own = {"id": REPOSITORY_ID, "full_name": REPOSITORY}
        source = {"id": REPOSITORY_ID + 1, "full_name": fork} if fork else own
        label = f"{source['full_name'].partition('/')[0]}:{branch}"
        self.pulls[number] = {
            "url": f"{self.url}/repos/{REPOSITORY}/pulls/{number}",
            "issue_url": f"{self.url}/repos/{REPOSITORY}/issues/{number}",
            "number": number,
            "state": "open",
            "labels": [{"name": name} for name in labels],
            "head": {"sha": head_sha, "ref": branch, "label": label, "repo": source},
            "base": {"sha": base_sha, "ref": base, "repo": own},
        }
        return self.pulls[number]

    def add_comment(self, number, body, user):
        identifier = next(self._ids)
        url = f"{self.url}/repos/{REPOSITORY}/issues/comments/{identifier}"
        self.comments.append({"id": identifier, "url": url, "issue": number, "body": body, "user": user})
        return self.comments[-1]

    def own_comments(self):
        """The text of each comment that the token's owner wrote."""
        return [comment["body"] for comment in self.comments if comment["user"] == self.user]

    def _whoami(self, _):
        if self.user["type"] == "Bot":
            return refusal(403, "Resource not accessible by integration")
        return Response(self.user)

    def _list_pulls(self, request):
        state, head = request.query.get("state", "open"), request.query.get("head")
        pulls = [pull for pull in self.pulls.values() if state in ("all", pull["state"])]
        return self.page(request, [pull for pull in pulls if head in (None, pull["head"]["label"])])

    def _get_pull(self, _, number):
        return Response(self.pulls[int(number)]) if int(number) in self.pulls else refusal(404, "Not Found")

    def _list_comments(self, request, number):
        if int(number) not in self.pulls:
            return refusal(404, "Not Found")
        return self.page(request, [each for each in self.comments if each["issue"] == int(number)])

    def _create_comment(self, request, number):
        if int(number) not in self.pulls:
            return refusal(404, "Not Found")
        body = request.json["body"]
        return _invalid(body) or Response(self.add_comment(int(number), body, self.user), 201)

    def _edit_comment(self, request, identifier):
        comment = self._comment(identifier)
        if comment is None:
            return refusal(404, "Not Found")
        if invalid := _invalid(request.json["body"]):
            return invalid
        comment["body"] = request.json["body"]
        return Response(comment)

    def _delete_comment(self, _, identifier):
        comment = self._comment(identifier)
        if comment is None:
            return refusal(404, "Not Found")
        self.comments.remove(comment)
        return Response(status=204)

    def _comment(self, identifier):
        return next((each for each in self.comments if each["id"] == int(identifier)), None)


def _invalid(body):
    if not body.strip() or len(body) > COMMENT_LIMIT:
        return refusal(422, "Validation Failed")
    return None
