"""Keeps a push's results as the baseline of its commit."""

from evalgate.baselines.fitness import why_no_baseline
from evalgate.baselines.stores import S3Store, is_s3_prefix
from evalgate.errors import CannotEvaluate
from evalgate.model.change import Change
from evalgate.model.findings import Reason
from evalgate.model.results import Results
from evalgate.settings import Settings


def record_baseline(results: Results, settings: Settings, change: Change) -> list[str]:
    """Returns notices. Only S3 is written here: the workflow uploads an artifact itself."""
    if change.event != "push" or not change.commit or not is_s3_prefix(settings.baseline):
        return []
    if why := why_no_baseline(results):
        return [f"These results were not recorded as a baseline: they {why}."]
    try:
        address = S3Store(settings.baseline, settings.region).put(results, change.commit)
    except CannotEvaluate as error:
        # Nobody reads the report of a green push, and pull requests would go without a baseline.
        reason = Reason(
            effect="error", kind="not-recorded", headline="baseline not recorded", message=str(error)
        )
        results.reasons.insert(sum(each.effect != "warn" for each in results.reasons), reason)
        if results.verdict == "pass":
            results.verdict = "error"
        return []
    return [f"These results are now the baseline of {change.commit[:7]}, at {address}."]
