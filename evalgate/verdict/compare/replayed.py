"""A replayed trial shares its luck with one trial of the base, so only that one is fair to compare it with."""

from collections.abc import Sequence

from evalgate.model.trial import Trial
from evalgate.verdict.statistics.sample import Sample, mean


def counterparts(heads: Sequence[Trial]) -> set[int | None] | None:
    """The numbers of those base trials. None unless all of `heads` were replayed."""
    return {trial.counterpart for trial in heads} if heads and all(trial.replay for trial in heads) else None


def without_ties(sample: Sample, heads: Sequence[Trial]) -> Sample:
    """What varies between tied trials varies on both sides alike, and is no noise in their difference."""
    if not all(trial.replay == "tied" for trial in heads):
        return sample
    return Sample(*((mean(side),) * len(side) for side in sample))
