"""The change under test, as git and the CI system describe it."""

from typing import Literal

from evalgate.model.base import Data

ACCEPT_LABEL = "evalgate:accept"


class Change(Data):
    event: Literal["local", "pull_request", "merge_group", "push", "other"] = "local"
    commit: str | None = None
    """The commit that is checked out; on a pull request, usually the test merge."""
    branch: str | None = None
    head_commit: str | None = None
    """The tip of the pull request's own branch."""
    base_branch: str | None = None
    event_base_commit: str | None = None
    """What the event names as the base. A pull request's may be older than the merge's first parent."""
    pull_request: int | None = None
    labels: list[str] = []
    from_fork: bool = False
    from_dependabot: bool = False
    repository: str | None = None
    """`owner/name`."""
    repository_id: int | None = None
    server_url: str | None = None
    api_url: str | None = None
    run_id: int | None = None
    workflow_path: str | None = None
    """Such as `.github/workflows/evals.yml`."""
