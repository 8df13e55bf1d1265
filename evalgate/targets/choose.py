"""Picks the target that the settings name. Each is imported only when it is used."""

from pathlib import Path

from evalgate.errors import BadInput
from evalgate.settings import Settings
from evalgate.targets.target import Target


def build_target(settings: Settings, root: Path, stands_for: tuple[Path, Path] | None = None) -> Target:
    """For the base's agent, `stands_for` is the top of the user's checkout and the top of the base's copy."""
    if settings.session:
        from evalgate.targets.agentcore.recorded import RecordedTarget

        return RecordedTarget(settings, root)
    if settings.agent or settings.task:
        from evalgate.targets.local.target import LocalTarget

        return LocalTarget(settings, root, stands_for)
    if settings.runtime:
        from evalgate.targets.agentcore.runtime import RuntimeTarget

        return RuntimeTarget(settings, root)
    if settings.url:
        from evalgate.targets.http import HttpTarget

        return HttpTarget(settings)
    if settings.adk_url:
        from evalgate.targets.adk.target import AdkTarget

        return AdkTarget(settings)
    raise BadInput(
        f"No agent is named. Set one of agent, task, runtime, url or adk-url, as a flag, an input or in "
        f"{settings.config}; `evalgate init` writes that file."
    )
