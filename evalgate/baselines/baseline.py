"""The base side of the comparison, as the gate receives it."""

from dataclasses import dataclass, field

from evalgate.model.case import Case
from evalgate.model.policy import Policy
from evalgate.model.results import CaseResult
from evalgate.model.sides import BaselineInfo, GateChange
from evalgate.settings import Settings
from evalgate.targets.target import Target


@dataclass
class Baseline:
    info: BaselineInfo = field(default_factory=BaselineInfo)
    stored: list[CaseResult] = field(default_factory=list)
    """The cases of a stored baseline."""
    target: Target | None = None
    """The base agent, when it is run now. The gate starts and stops it."""
    cases: list[Case] | None = None
    """The cases as the base commit defines them, when they are known."""
    policy: Policy | None = None
    """The base commit's, when it differs from the head's."""
    held: dict[str, object] = field(default_factory=dict)
    """Settings that replace the head's for this run, because the change narrowed what is run."""
    left_out: list[Case] = field(default_factory=list)
    """Today's cases that only the base commit's `experiments` name. They still run."""
    scoring: Settings | None = None
    """The base commit's evaluators and judge, when they differ from the head's. They score as well."""
    gate_changes: list[GateChange] = field(default_factory=list)
    accepted: bool = False
    notices: list[str] = field(default_factory=list)
