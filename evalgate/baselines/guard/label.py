"""Whether a person has accepted the change, with the label."""

from collections.abc import Iterable

from evalgate.errors import CannotEvaluate
from evalgate.model.change import ACCEPT_LABEL, Change


def is_accepted(change: Change, token: str, pushed: Iterable[str], notices: list[str]) -> bool:
    """`pushed` are the commits since the baseline; any of them may have brought an accepted regression."""
    if not (token and change.repository and change.event in ("pull_request", "merge_group", "push")):
        return _holds_label(change.labels)
    from evalgate.github.labels import merged_labels, pull_request_labels

    try:
        if change.pull_request:
            return _holds_label(pull_request_labels(change, token, change.pull_request))
        return any(_holds_label(merged_labels(change, token, commit)) for commit in pushed)
    except CannotEvaluate as error:
        if change.event != "pull_request":
            notices.append(f"The label {ACCEPT_LABEL} could not be looked up, so it does not count. {error}")
        return _holds_label(change.labels)


def _holds_label(labels: list[str]) -> bool:
    return any(label.casefold() == ACCEPT_LABEL for label in labels)
