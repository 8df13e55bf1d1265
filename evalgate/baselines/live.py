"""The base agent, to be run beside the head's."""

from pathlib import Path

from evalgate.baselines.base_commit import BaseCommit
from evalgate.baselines.baseline import Baseline
from evalgate.errors import BadInput
from evalgate.model.sides import BaselineInfo
from evalgate.settings import TARGETS, Settings
from evalgate.targets.adk.target import server_address
from evalgate.targets.choose import build_target

ENDPOINTS = ("base_runtime", "base_qualifier", "base_url")
NO_TARGET = dict.fromkeys(TARGETS)


def commit_baseline(base: BaseCommit, head: Settings, root: Path) -> Baseline | None:
    """The commit's own agent, with its own dependencies. None when the agent is a deployed one."""
    own = base.settings if base.settings.agent or base.settings.task else head
    if not (own.agent or own.task):
        return None
    update: dict[str, object] = NO_TARGET | {
        "agent": own.agent and base.relocated(own.agent),
        "task": own.task and base.relocated(own.task),
        "install": own.install,
        # A virtual environment in the checkout is not in the copy.
        "python": str(root.absolute() / own.python)
        if own.python and "/" in own.python.lstrip("~")
        else own.python,
    }
    target = build_target(head.model_copy(update=update), base.root, stands_for=(base.checkout, base.top))
    return Baseline(BaselineInfo(kind="live", source=base.commit[:7], commit=base.commit), target=target)


def endpoint_baseline(source: Settings, head: Settings, root: Path) -> Baseline:
    """A second deployment, called as the head is. `source` has the settings that name it."""
    update: dict[str, object] = NO_TARGET | {"qualifier": source.base_qualifier, "agent_version": None}
    if source.base_url and (source.base_runtime or source.base_qualifier):
        raise BadInput("base-url and base-runtime or base-qualifier name two bases. Keep one.")
    if source.base_url:
        update["adk_url" if head.adk_url else "url"] = source.base_url
    elif runtime := source.base_runtime or head.runtime:
        update["runtime"] = runtime
    else:
        raise BadInput("base-qualifier names an endpoint, but of no runtime. Set runtime or base-runtime.")
    target = build_target(head.model_copy(update=update), root)
    same_address = bool(source.base_url) and _bare(source.base_url) == _bare(head.url or head.adk_url)
    return Baseline(
        BaselineInfo(kind="live", source=target.info.name, same_deployment=same_address), target=target
    )


def _bare(url: str | None) -> str:
    return server_address(url or "")
