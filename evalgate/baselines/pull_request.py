"""Checks that the checkout holds this open pull request, on its present base."""

from evalgate.baselines.history import History
from evalgate.errors import BadInput, CannotEvaluate
from evalgate.github.pull_request import CLOSED, present_state
from evalgate.model.change import Change

NEW_RUN = (
    "Push a commit to the pull request (an empty one will do), so that GitHub makes a new test merge. "
    "Re-running the job would reuse this one."
)
HOW_TO_CHECK_OUT = {
    "pull_request_target": "Under `pull_request_target`, `actions/checkout` takes the default branch. Run "
    "the gate on `pull_request`, or give the checkout `ref: ${{ github.event.pull_request.head.sha }}`.",
    "workflow_run": "Under `workflow_run`, `actions/checkout` takes the default branch. Give it "
    "`ref: ${{ github.event.workflow_run.head_sha }}`.",
}
DEFAULT_CHECKOUT = "Use `actions/checkout` without a `ref`. If you do, push a commit to start a new run."


def check_checkout(change: Change, history: History, token: str, *, local_agent: bool) -> list[str]:
    """Raises where the verdict would be about other code than the pull request's. Returns notices."""
    if change.event == "pull_request":
        _check_event(change, token)
    # After a deployment's workflow, a deployed agent is the change whatever is checked out.
    relayed = change.trigger == "workflow_run" and change.pull_request and local_agent
    if not (change.head_commit and (change.event in ("pull_request", "merge_group") or relayed)):
        return []
    if not history.holds_head():
        raise BadInput(
            f"The checkout is at {(change.commit or 'no commit')[:7]}, which does not hold this pull request "
            f"({change.head_commit[:7]}), so the change would not be tested. "
            + HOW_TO_CHECK_OUT.get(change.trigger or "", DEFAULT_CHECKOUT)
        )
    return _check_test_merge(change, history) if change.event == "pull_request" else []


def _check_event(change: Change, token: str) -> None:
    state = present_state(change, token)
    if state.closed:
        raise CannotEvaluate(CLOSED)
    if change.closed:
        raise CannotEvaluate(
            "This run began while the pull request was closed, so nothing was run. Push a commit to it."
        )
    if state.base_branch != change.base_branch:
        raise BadInput(
            f"This run is for the base branch {change.base_branch}, but the pull request now targets "
            f"{state.base_branch}. {NEW_RUN}"
        )


def _check_test_merge(change: Change, history: History) -> list[str]:
    """GitHub keeps the old test merge when the base branch is changed. One that moved on is ordinary."""
    base, branch, named = history.merged_into, change.base_branch, change.event_base_commit
    if not (base and branch):
        return []
    on_branch = history.contains(branch, base)
    # The new base branch may be stacked on the old one, and then holds the old base as well.
    outdated = change.retargeted and named and named != base and history.contains(named, base)
    if on_branch is False or outdated:
        raise BadInput(
            f"The checkout is a test merge into {base[:7]}, which is not the pull request's base on "
            f"{branch}. Its base branch was changed or rewritten since. {NEW_RUN}"
        )
    if on_branch is None and base != named:
        return [f"Whether the test merge's base {base[:7]} is still on {branch} could not be checked."]
    return []
