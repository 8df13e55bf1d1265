"""Adds commits, workflow runs and artifacts to the GitHub stand-in."""

import io
import zipfile

from tests.servers.github import REPOSITORY_ID, refusal
from tests.servers.loopback import Response

WORKFLOW = ".github/workflows/evals.yml"


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


class GitHubHistory:
    """`origin` is the repository that GitHub holds; `storage` is another Loopback, for the blobs."""

    def __init__(self, github, origin, storage):
        self.artifacts = []
        self.runs = {}
        self.blobs = {}
        self._github, self._origin, self._storage = github, origin, storage
        github.api("GET", "/actions/artifacts", "actions: read", self._list_artifacts)
        github.api("GET", r"/actions/runs/(\d+)/artifacts", "actions: read", self._list_artifacts)
        github.api("GET", r"/actions/artifacts/(\d+)/zip", "actions: read", self._redirect)
        github.api("GET", "/actions/runs", "actions: read", self._list_runs)
        github.api(
            "GET", r"/actions/runs/(\d+)", "actions: read", lambda _, run: Response(self.runs[int(run)])
        )
        github.api("GET", "/commits/([0-9a-f]+)", "contents: read", self._get_commit)
        github.api("GET", "/commits/([0-9a-f]+)/pulls", "pull-requests: read", self._pulls_of_commit)
        github.api("GET", r"/compare/(.+)\.\.\.(.+)", "contents: read", self._compare)
        storage.route("GET", r"/blobs/(\d+)", self._serve_blob)

    def upload(
        self,
        commit,
        results,
        *,
        name="evalgate-results",
        event="push",
        workflow=WORKFLOW,
        fork=False,
        expired=False,
    ):
        """One run on `main` with one artifact, which holds `results` as results.json. Returns its id."""
        number = len(self.artifacts) + 1
        self.runs[number] = {"id": number, "event": event, "path": workflow, "head_sha": commit}
        run = {
            "id": number,
            "repository_id": REPOSITORY_ID,
            "head_repository_id": REPOSITORY_ID + fork,
            "head_branch": "main",
            "head_sha": commit,
        }
        self.artifacts.insert(0, {"id": number, "name": name, "expired": expired, "workflow_run": run})
        self.blobs[number] = zipped({"results.json": results, "summary.md": ""})
        return number

    def merge(self, number, commit):
        merged = {"state": "closed", "merged_at": "2026-01-05T10:00:00Z", "merge_commit_sha": commit}
        self._github.pulls[number] |= merged

    def _list_artifacts(self, request, run=None):
        chosen = [
            each
            for each in self.artifacts
            if request.query.get("name") in (None, each["name"])
            and run in (None, str(each["workflow_run"]["id"]))
        ]
        return self._github.page(request, chosen, "artifacts")

    def _list_runs(self, request):
        chosen = [
            run for run in self.runs.values() if request.query.get("head_sha") in (None, run["head_sha"])
        ]
        return self._github.page(request, chosen, "workflow_runs")

    def _redirect(self, _, number):
        # Another host name than the API's, as on GitHub.
        address = (
            f"{self._storage.url.replace('127.0.0.1', 'localhost')}/blobs/{number}?sig=signed-for-a-minute"
        )
        return Response(status=302, headers={"Location": address})

    def _serve_blob(self, request, number):
        if "Authorization" in request.headers or "sig" not in request.query:
            return Response(b"Server failed to authenticate the request.", 401)
        return Response(self.blobs[int(number)]) if int(number) in self.blobs else Response(b"Not found", 404)

    def _get_commit(self, _, sha):
        parents = self._origin.git("log", "-1", "--format=%P", sha).split()
        return Response({"sha": sha, "parents": [{"sha": parent} for parent in parents]})

    def _pulls_of_commit(self, _, sha):
        pulls = self._github.pulls.values()
        return Response(
            [pull for pull in pulls if sha in (pull.get("merge_commit_sha"), pull["head"]["sha"])]
        )

    def _compare(self, _, base, head):
        if not self._origin.git("branch", "--list", base):
            return refusal(404, "Not Found")
        return Response({"merge_base_commit": {"sha": self._origin.git("merge-base", base, head)}})
