"""A pull request's labels as they are now. A re-run's event still has the old ones."""

from typing import Any

from evalgate.errors import CannotEvaluate
from evalgate.github.client import GITHUB_ERRORS, connect, explain
from evalgate.model.change import Change


def pull_request_labels(change: Change, token: str, number: int) -> list[str]:
    pull_request = _get(change, token, f"pulls/{number}")
    return _names(pull_request) if "labels" in pull_request else change.labels


def merged_labels(change: Change, token: str, commit: str) -> list[str]:
    """Of the pull request whose merge brought this commit to the branch."""
    pull_requests = _get(change, token, f"commits/{commit}/pulls")
    merged = [each for each in pull_requests if each.get("merged_at") or each.get("state") != "open"]
    return [name for pull_request in merged for name in _names(pull_request)]


def _names(pull_request: Any) -> list[str]:
    return [label["name"] for label in pull_request.get("labels") or []]


def _get(change: Change, token: str, path: str) -> Any:
    repository = connect(change, token)
    try:
        return repository.requester.requestJsonAndCheck("GET", f"{repository.url}/{path}")[1]
    except GITHUB_ERRORS as error:
        raise CannotEvaluate(explain(error, "pull-requests: read")) from error
