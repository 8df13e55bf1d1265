"""Which commit is the base, and which came before it."""

import contextlib
import re
from collections.abc import Iterator

from evalgate.baselines.checkout import Checkout
from evalgate.errors import BadInput, CannotEvaluate
from evalgate.git import GitFailed, git, git_or_none
from evalgate.model.change import Change

MOST_ANCESTORS = 20
"""Older results say too little about the base."""
FIRST_PARENT = re.compile(r"(.+)[~^]1?")


class History:
    """Asks the checkout first; a shallow one leaves the answer to its remote or to GitHub."""

    def __init__(self, checkout: Checkout | None, change: Change, token: str) -> None:
        self._checkout = checkout
        self._change = change
        self._token = token if change.repository else ""

    def base_commit(self) -> str | None:
        """The commit that the event's change is to be compared with."""
        change = self._change
        parents = self._checkout.parents(change.commit) if self._checkout and change.commit else []
        if change.event != "pull_request":
            return change.event_base_commit or (parents[0] if parents and change.event == "push" else None)
        # The branch's own tip can be a merge too, and its first parent is then no base.
        if len(parents) == 2 and change.commit != change.head_commit:
            return parents[0]
        return self._merge_base() or change.event_base_commit

    def resolve(self, ref: str) -> str:
        checkout = self._checkout
        if checkout is None:
            raise BadInput(f'base: "{ref}" cannot be found, because this folder is not in a git repository.')
        if commit := checkout.commit_of(ref) or checkout.commit_of(f"origin/{ref}"):
            return commit
        child = FIRST_PARENT.fullmatch(ref)
        if child and (commit := checkout.commit_of(child[1])) and (parents := checkout.parents(commit)):
            return parents[0]
        cause = ""
        if checkout.is_shallow or self._change.event != "local":
            try:
                return git(
                    checkout.fetch_history([ref.removeprefix("origin/")], 1), "rev-parse", "0^{commit}"
                )
            except GitFailed as error:
                cause = f" ({error})"
        raise BadInput(f'base: "{ref}" is not a commit of this repository{cause}. Give a branch, tag or SHA.')

    def lineage(self, commit: str) -> Iterator[str]:
        """The commit, then its first-parent ancestors. They are looked up only when they are wanted."""
        yield commit
        yield from self._ancestors(commit)

    def _ancestors(self, commit: str) -> list[str]:
        listing = ("rev-list", "--first-parent", "--skip=1", f"--max-count={MOST_ANCESTORS}", commit, "--")
        checkout, known = self._checkout, []
        if checkout:
            known = (git_or_none(checkout.top, *listing) or "").split()
            if len(known) == MOST_ANCESTORS or (not checkout.is_shallow and checkout.commit_of(commit)):
                return known
            with contextlib.suppress(GitFailed):
                return git(checkout.fetch_history([commit], MOST_ANCESTORS + 1), *listing).split()
        if not self._token:
            return known
        from evalgate.github.commits import first_parents

        return first_parents(self._change, self._token, commit, MOST_ANCESTORS)

    def _merge_base(self) -> str | None:
        """From the branch's tip, since the event's base may be older than what the head has merged."""
        change, checkout = self._change, self._checkout
        tip, head = change.base_branch or change.event_base_commit, change.head_commit or change.commit
        if not (tip and head):
            return None
        whole = checkout if checkout and not checkout.is_shallow else None
        if whole and (found := git_or_none(whole.top, "merge-base", f"refs/remotes/origin/{tip}", head)):
            return found
        if self._token:
            from evalgate.github.commits import merge_base

            with contextlib.suppress(CannotEvaluate):
                return merge_base(change, self._token, tip, head)
        if checkout and checkout.origin:
            try:
                return git(checkout.fetch_history([tip, head]), "merge-base", "0", "1")
            except GitFailed as error:
                raise unreachable(f"The merge base with {tip}", error) from error
        return git_or_none(whole.top, "merge-base", change.event_base_commit or tip, head) if whole else None


def unreachable(what: str, error: GitFailed) -> CannotEvaluate:
    return CannotEvaluate(
        f"{what} cannot be read: {str(error).rstrip('.')}. Give the job the permission `contents: read`, "
        "or check out with `fetch-depth: 0`."
    )
