"""A pull request as it is now. A re-run's event still describes it as it was."""

from dataclasses import dataclass

from evalgate.model.change import Change

CLOSED = "This pull request is closed, so nothing was run."


@dataclass
class PullRequestState:
    closed: bool
    base_branch: str | None


def present_state(change: Change, token: str) -> PullRequestState:
    """By the event where GitHub cannot be asked."""
    state = PullRequestState(change.closed, change.base_branch)
    if not (token and change.repository and change.pull_request):
        return state
    from evalgate.github.client import GITHUB_ERRORS, connect

    repository = connect(change, token)
    try:
        _, pull = repository.requester.requestJsonAndCheck(
            "GET", f"{repository.url}/pulls/{change.pull_request}"
        )
    except GITHUB_ERRORS:
        return state
    return PullRequestState(
        pull["state"] == "closed" if "state" in pull else state.closed,
        (pull.get("base") or {}).get("ref") or state.base_branch,
    )
