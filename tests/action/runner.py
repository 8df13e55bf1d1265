"""A job on GitHub's runner: the event, the variables and the files that it gives a Docker action."""

import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from tests.repo import PROJECT, Outcome, Repo
from tests.servers.github import REPOSITORY, REPOSITORY_ID, TOKEN

ENTRY = [sys.executable, "-I", "-B", str(PROJECT / "entrypoint" / "main.py")]
OUTPUT = re.compile(r"^([\w-]+)(?:=([^\n]*)|<<([^\n]+)\n(.*?)\n\3)$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\s*::([\w-]+) ?(.*?)::(.*)$|##\[([\w-]+)", re.MULTILINE)
SUSPENDED = re.compile(r"^::stop-commands::(\w+)$.*?(^::\1::$|\Z)", re.MULTILINE | re.DOTALL)
RUNTIME_TOKEN = "runtime-token-77d02b41"


@dataclass
class Step(Outcome):
    files: Path

    @property
    def step_summary(self):
        return (self.files / "summary").read_text()

    @property
    def outputs(self):
        found = OUTPUT.findall((self.files / "output").read_text())
        return {name: short or long for name, short, _, long in found}

    @property
    def commands(self):
        """The workflow commands that the runner would obey, each with its properties and message."""
        log = "\n".join(SUSPENDED.sub("", stream) for stream in (self.stdout, self.stderr))
        return [
            {"command": name or old_style, "message": unquote(message)}
            | {key: unquote(value) for key, value in re.findall(r"(\w+)=([^,]*)", properties)}
            for name, properties, message, old_style in COMMAND.findall(log)
        ]

    def annotations(self, level):
        return [command for command in self.commands if command["command"] == level]


class Job:
    """`origin` is the repository on GitHub. Set off an event, then `run` the action in `workspace`."""

    def __init__(self, origin, github):
        self.origin, self.github = origin, github
        self.files = origin.path.parent / "runner"
        self.files.mkdir(exist_ok=True)
        self.workspace = origin
        self.variables = {}
        self._checkouts = 0

    def pull_request(self, branch="change", *, base="main", trigger="pull_request", merged=True, **details):
        """Checks out the test merge of `branch` into `base` at depth 1; unless `merged`, the branch."""
        origin = self.origin
        head_sha, base_sha = origin.git("rev-parse", branch, base).split()
        tree = origin.git("merge-tree", "--write-tree", base_sha, head_sha)
        merge = origin.git("commit-tree", tree, "-p", base_sha, "-p", head_sha, "-m", "test merge")
        origin.git("update-ref", "refs/pull/7/merge", merge)
        pull = self.github.add_pull(7, head_sha, base_sha, branch=branch, base=base, **details)
        self.checkout(merge if merged else head_sha)
        self.event(trigger, {"number": 7, "pull_request": pull}, sha=merge, ref="refs/pull/7/merge")

    def push(self, branch="main"):
        sha, *parents = self.origin.git("log", "-1", "--format=%H %P", branch).split()
        self.checkout(sha)
        payload = {"before": parents[0] if parents else "0" * 40, "after": sha}
        self.event("push", payload, sha=sha, ref=f"refs/heads/{branch}")

    def checkout(self, sha):
        """As actions/checkout does: a new folder, one commit, no branch."""
        self._checkouts += 1
        self.workspace = Repo(self.origin.path.parent / f"workspace-{self._checkouts}")
        self.workspace.git("init", "-q", "-b", "unborn")
        self.workspace.git("remote", "add", "origin", self.origin.path.as_uri())
        self.workspace.git("fetch", "-q", "--depth=1", "origin", sha)
        self.workspace.git("checkout", "-q", "--detach", sha)

    def event(self, name, payload, *, sha, ref):
        repository = {"id": REPOSITORY_ID, "full_name": REPOSITORY, "default_branch": "main"}
        (self.files / "event.json").write_text(json.dumps({"repository": repository} | payload))
        self.variables = {
            "GITHUB_EVENT_NAME": name,
            "GITHUB_SHA": sha,
            "GITHUB_REF": ref,
            "GITHUB_WORKFLOW_REF": f"{REPOSITORY}/.github/workflows/evals.yml@{ref}",
        }

    def environment(self, inputs=None):
        """All that the runner sets. Without `inputs`, what a `run:` step gets."""
        given = {} if inputs is None else {"github-token": TOKEN} | inputs
        return {
            "CI": "true",
            "GITHUB_ACTIONS": "true",
            "GITHUB_ACTOR": "contributor",
            "GITHUB_API_URL": self.github.url,
            "GITHUB_SERVER_URL": "https://github.example",
            "GITHUB_REPOSITORY": REPOSITORY,
            "GITHUB_REPOSITORY_ID": str(REPOSITORY_ID),
            "GITHUB_RUN_ID": "900",
            "GITHUB_WORKSPACE": str(self.workspace.path),
            "GITHUB_EVENT_PATH": str(self.files / "event.json"),
            "GITHUB_OUTPUT": str(self.files / "output"),
            "GITHUB_STEP_SUMMARY": str(self.files / "summary"),
            "ACTIONS_RUNTIME_TOKEN": RUNTIME_TOKEN,
            **self.variables,
            **{f"INPUT_{name.upper()}": str(value) for name, value in given.items()},
        }

    def run(self, inputs=None, *, env=None):
        """Runs the action with these `with:` inputs, named with hyphens."""
        return self.step(ENTRY, os.environ | self.environment(inputs or {}) | (env or {}))

    def step(self, command, environment):
        for name in ("output", "summary"):
            (self.files / name).write_text("")
        path = self.workspace.path
        done = subprocess.run(command, cwd=path, env=environment, capture_output=True, text=True, timeout=400)
        return Step(done.returncode, done.stdout, done.stderr, path / "evalgate-results", self.files)
