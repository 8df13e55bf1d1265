"""History that a shallow checkout does not hold."""

from urllib.parse import quote

from evalgate.errors import CannotEvaluate
from evalgate.github.client import GITHUB_ERRORS, connect, explain
from evalgate.model.change import Change


def merge_base(change: Change, token: str, base: str, head: str) -> str:
    repository = connect(change, token)
    try:
        _, comparison = repository.requester.requestJsonAndCheck(
            "GET", f"{repository.url}/compare/{quote(base)}...{head}", {"per_page": 1}
        )
    except GITHUB_ERRORS as error:
        raise _unreadable(error) from error
    return str(comparison["merge_base_commit"]["sha"])


def first_parents(change: Change, token: str, commit: str, most: int) -> list[str]:
    """Nearest first. The list of commits is by date, and would mix in the merged branches."""
    repository = connect(change, token)
    found: list[str] = []
    try:
        while len(found) < most and (parents := repository.get_commit(commit).parents):
            commit = parents[0].sha
            found.append(commit)
    except GITHUB_ERRORS as error:
        raise _unreadable(error) from error
    return found


def _unreadable(error: Exception) -> CannotEvaluate:
    return CannotEvaluate(f"The base branch's history cannot be read. {explain(error, 'contents: read')}")
