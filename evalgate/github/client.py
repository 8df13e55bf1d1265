"""The connection to GitHub's REST API."""

from github import Auth, Consts, Github, GithubException, GithubRetry, RateLimitExceededException
from github.Repository import Repository
from requests import RequestException

from evalgate.model.change import Change
from evalgate.version import VERSION

GITHUB_ERRORS = (GithubException, RequestException)
"""Everything that a call can raise: PyGithub lets the network's errors through."""
LONGEST_WAIT = 65
"""Enough for a secondary rate limit. The primary one can take an hour to reset."""


def connect(change: Change, token: str) -> Repository:
    """Makes no request. The repository's objects fetch themselves only when an attribute is read."""
    retry = GithubRetry(
        total=3,
        backoff_factor=0.5,
        # A POST that failed may have landed, so its sender has to look before sending it again.
        allowed_methods={"GET", "PATCH", "DELETE"},
        status_forcelist=[429, 500, 502, 503, 504],
        raise_on_status=False,
        max_rate_limit_wait=LONGEST_WAIT,
        retry_after_max=LONGEST_WAIT,
    )
    github = Github(
        auth=Auth.Token(token) if token else None,
        base_url=(change.api_url or Consts.DEFAULT_BASE_URL).rstrip("/"),
        user_agent=f"evalgate/{VERSION}",
        per_page=100,
        retry=retry,
        seconds_between_requests=None,
        lazy=True,
    )
    return github.get_repo(change.repository or "")


def explain(error: Exception, permission: str) -> str:
    """The cause and the fix. `permission` is what the call needs, such as `actions: read`."""
    if not isinstance(error, GithubException):
        return f"GitHub could not be reached ({type(error).__name__}). Run the job again."
    words = error.data.get("message") if isinstance(error.data, dict) else None
    answer = f"GitHub answered {error.status}" + (f" ({words})." if words else ".")
    if isinstance(error, RateLimitExceededException) or error.status == 429:
        return f"{answer} Run the job again when the rate limit has reset."
    if error.status == 401:
        return f"{answer} Check the `github-token` input."
    if error.status in (403, 404):
        return f"{answer} Give the job the permission `{permission}`."
    return f"{answer} Run the job again."
