"""Notices a run that compares a deployment with itself."""

from evalgate.model.sides import TargetInfo

ENDPOINT = "/runtime-endpoint/"


def same_deployment(head: TargetInfo, base: TargetInfo | None) -> bool:
    """Only a known version can show it: one URL often serves a new build on every run."""
    if base is None or head.kind != base.kind or head.kind in ("agent", "task"):
        return False
    if head.kind == "runtime" and head.version is not None:
        return (agent_name(head), head.version) == (agent_name(base), base.version)
    return head.identity is not None and head.identity == base.identity


def agent_name(target: TargetInfo) -> str:
    """The target's name without its endpoint: two endpoints can serve one version of a runtime."""
    return target.name.partition(ENDPOINT)[0]
