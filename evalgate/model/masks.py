"""Where stored data was masked, so that nothing has to be decided from masked text."""

from evalgate.model.base import Data


class Gap(Data):
    """One `***`, as a slice of a secret. Only a run that has the same secret can fill it."""

    at: int
    secret: str
    """16 bits of a digest: enough to choose among a run's secrets, too few to confirm a guess."""
    spelling: str
    start: int
    end: int


Masks = dict[str, list[Gap]]
"""By the digest of each masked text. An empty list stands for a text that cannot be restored."""
