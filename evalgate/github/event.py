"""What set off this run, from the runner's variables and its event file."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jmespath

from evalgate.errors import BadInput, CannotEvaluate
from evalgate.git import git_or_none
from evalgate.model.change import Change
from evalgate.settings import Settings

PRIVILEGED = ("pull_request_target", "workflow_run")
"""These have the repository's secrets and a writing token, whoever opened the pull request."""
DEPENDABOT = "dependabot[bot]"
QUEUED_PULL_REQUEST = re.compile(r"/pr-(\d+)-[0-9a-f]+$")


def on_runner(environ: Mapping[str, str]) -> bool:
    return bool(environ.get("GITHUB_EVENT_NAME"))


def read_change(environ: Mapping[str, str], root: Path) -> Change:
    checkout = {
        "commit": git_or_none(root, "rev-parse", "--verify", "HEAD") or environ.get("GITHUB_SHA"),
        "folder": git_or_none(root, "rev-parse", "--show-prefix") or "",
    }
    if not on_runner(environ):
        branch = git_or_none(root, "symbolic-ref", "--short", "HEAD")
        return Change.model_validate(checkout | {"branch": branch})
    payload = _read_payload(environ)
    fields = checkout | _run(environ, payload) | _event(environ["GITHUB_EVENT_NAME"], payload)
    return Change.model_validate({name: value for name, value in fields.items() if value is not None})


def is_privileged_fork(change: Change) -> bool:
    return change.from_fork and change.trigger in PRIVILEGED


def refuse_unsafe(change: Change, settings: Settings, environ: Mapping[str, str]) -> None:
    """Call it before anything of the checkout is installed, imported or run."""
    # Not only the agent: the settings and the cases name code to import and hosts to send secrets to.
    if is_privileged_fork(change):
        raise BadInput(
            f"evalgate refuses to run a fork's code under {change.trigger}, where it would get this "
            "repository's secrets and a token that can write. Run the gate on `pull_request`, and publish "
            "its results from a `workflow_run` workflow with `command: report`."
        )
    signs_in_with_aws = settings.hosted and not (settings.bearer_token or settings.oauth_client_secret)
    if signs_in_with_aws and not _has_aws_credentials(environ) and (why := why_no_secrets(change)):
        what = "harness" if settings.harness else "runtime"
        raise CannotEvaluate(f"The {what} cannot be called without AWS credentials. {why}")


def why_no_secrets(change: Change) -> str:
    """Why the pull request's run may lack credentials, and the way out. Empty for an ordinary one."""
    if change.trigger == "pull_request_target":
        return ""
    if change.from_fork:
        return (
            "This pull request comes from a fork, so GitHub gives its run no secrets and a read-only token. "
            "A maintainer can review it, then push its commits to a branch of this repository."
        )
    if change.from_dependabot:
        return (
            "This run was started by Dependabot, so GitHub gives it no Actions secrets. Add the credentials "
            "as Dependabot secrets, or push a commit of your own to the branch."
        )
    return ""


def _has_aws_credentials(environ: Mapping[str, str]) -> bool:
    if environ.get("AWS_ACCESS_KEY_ID"):
        return True
    from evalgate.aws.clients import session

    return session().get_credentials() is not None


def _read_payload(environ: Mapping[str, str]) -> Any:
    path = environ.get("GITHUB_EVENT_PATH")
    try:
        return json.loads(Path(path).read_bytes()) if path else {}
    except (OSError, ValueError) as error:
        raise CannotEvaluate(
            f"{path}: the event file cannot be read ({error}). Run the job again."
        ) from error


def _run(environ: Mapping[str, str], payload: Any) -> dict[str, Any]:
    repository = environ.get("GITHUB_REPOSITORY") or jmespath.search("repository.full_name", payload)
    workflow = environ.get("GITHUB_WORKFLOW_REF", "").partition("@")[0].removeprefix(f"{repository}/")
    ref = environ.get("GITHUB_REF") or jmespath.search("ref", payload) or ""
    return {
        "trigger": environ["GITHUB_EVENT_NAME"],
        "branch": ref.removeprefix("refs/heads/") if ref.startswith("refs/heads/") else None,
        "from_dependabot": DEPENDABOT
        in (environ.get("GITHUB_ACTOR"), jmespath.search("sender.login", payload)),
        "repository": repository,
        "repository_id": environ.get("GITHUB_REPOSITORY_ID") or jmespath.search("repository.id", payload),
        "default_branch": jmespath.search("repository.default_branch", payload),
        "server_url": environ.get("GITHUB_SERVER_URL") or "https://github.com",
        "api_url": environ.get("GITHUB_API_URL") or "https://api.github.com",
        "run_id": environ.get("GITHUB_RUN_ID") or None,
        "workflow_path": workflow or None,
    }


def _event(trigger: str, payload: Any) -> dict[str, Any]:
    if pull_request := jmespath.search("pull_request", payload):
        retargeted = {"retargeted": bool(jmespath.search("changes.base", payload))}
        return _pull_request(pull_request, jmespath.search("repository", payload)) | retargeted
    if trigger == "workflow_run":
        return _workflow_run(payload.get("workflow_run") or {}, payload.get("repository") or {})
    if trigger == "merge_group":
        return _merge_group(payload.get("merge_group") or {})
    if trigger == "push":
        # A new branch has no commit before it, which the payload writes as zeros.
        before = payload.get("before") or ""
        return {"event": "push", "event_base_commit": before if before.strip("0") else None}
    return {"event": "other"}


def _pull_request(pull_request: Any, repository: Any) -> dict[str, Any]:
    head, base = pull_request.get("head") or {}, pull_request.get("base") or {}
    return {
        "event": "pull_request",
        "pull_request": pull_request.get("number"),
        "branch": head.get("ref"),
        "head_commit": head.get("sha"),
        "head_repository": jmespath.search("repo.full_name", head),
        "base_branch": base.get("ref"),
        "event_base_commit": base.get("sha"),
        "closed": pull_request.get("state") == "closed",
        "labels": jmespath.search("labels[].name", pull_request),
        "from_fork": _is_fork(head.get("repo"), base.get("repo") or repository),
    }


def _workflow_run(run: Any, repository: Any) -> dict[str, Any]:
    """The run that finished. Its `pull_requests` are empty for a fork, and may be another repository's."""
    own = [
        each
        for each in run.get("pull_requests") or []
        if jmespath.search("base.repo.id", each) in (repository.get("id"), None)
    ]
    from_fork = _is_fork(run.get("head_repository"), repository)
    return {
        "event": "other",
        "pull_request": own[0]["number"] if len(own) == 1 and not from_fork else None,
        "branch": run.get("head_branch"),
        "head_commit": run.get("head_sha"),
        "head_repository": jmespath.search("head_repository.full_name", run),
        "from_fork": from_fork,
        "run_id": run.get("id"),
    }


def _merge_group(group: Any) -> dict[str, Any]:
    """The payload has no pull request, but the queue's branch is named after it."""
    queued = QUEUED_PULL_REQUEST.search(group.get("head_ref") or "")
    return {
        "event": "merge_group",
        "pull_request": queued and queued[1],
        "head_commit": group.get("head_sha"),
        "base_branch": (group.get("base_ref") or "").removeprefix("refs/heads/") or None,
        "event_base_commit": group.get("base_sha"),
    }


def _is_fork(head: Any, base: Any) -> bool:
    """A fork that has been deleted leaves no head repository."""
    if not head or not base:
        return True
    return any(head[key] != base[key] for key in ("id", "full_name") if key in head and key in base)
