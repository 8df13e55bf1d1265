"""Runs git, without prompts and whoever owns the checkout."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from evalgate.errors import CannotEvaluate

TIME_LIMIT = 600
# In the action we are root, and the checkout belongs to the runner's user.
OPTIONS = ("-c", "safe.directory=*", "-c", "core.fsmonitor=false", "-c", "gc.auto=0")
# Without optional locks, a command that only reads does not refresh the user's index.
QUIET = {"GIT_OPTIONAL_LOCKS": "0", "GIT_TERMINAL_PROMPT": "0", "LC_ALL": "C"}
# A git hook exports these, and they would send every command to that hook's repository.
REDIRECTS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")


class GitFailed(CannotEvaluate):
    """git is missing, or refused. The message holds git's own words."""


def git(root: Path, *arguments: str, env: Mapping[str, str] | None = None) -> str:
    """What the command printed, stripped. `env` is added to our environment."""
    return git_bytes(root, *arguments, env=env).decode(errors="surrogateescape").strip()


def git_or_none(root: Path, *arguments: str) -> str | None:
    """For a question that may have no answer, as outside a repository."""
    try:
        return git(root, *arguments) or None
    except GitFailed:
        return None


def git_bytes(root: Path, *arguments: str, env: Mapping[str, str] | None = None) -> bytes:
    inherited = {name: value for name, value in os.environ.items() if name not in REDIRECTS}
    try:
        finished = subprocess.run(
            ["git", "-C", str(root), *OPTIONS, *arguments],
            env={**inherited, **QUIET, **(env or {})},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TIME_LIMIT,
        )
    except OSError as error:
        raise GitFailed(
            f"git cannot be started ({error.strerror}). Install it and put it on PATH."
        ) from error
    except subprocess.TimeoutExpired:
        raise GitFailed(f"git {arguments[0]} did not finish within {TIME_LIMIT} s.") from None
    if finished.returncode:
        words = " ".join(finished.stderr.decode(errors="replace").split())
        raise GitFailed(f"git {arguments[0]} failed: {words or f'exit code {finished.returncode}'}")
    return finished.stdout
