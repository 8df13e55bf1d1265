"""The region in which a client looks for something."""

import re
from pathlib import Path

from evalgate.aws.project_state import noted_runtimes, preferred
from evalgate.settings import Settings


def region_for(settings: Settings, root: Path, resource: str = "") -> str | None:
    """That of the resource's own ARN, else `region`, else the agent's. It uses no network.

    None leaves it to the environment, which `clients.session` reads. Raises BadInput.
    """
    return arn_region(resource) or settings.region or _runtime_region(settings, root)


def arn_region(text: str) -> str | None:
    found = re.match(r"arn:[\w-]+:[\w-]+:([\w-]+):", text)
    return found[1] if found else None


def _runtime_region(settings: Settings, root: Path) -> str | None:
    if settings.runtime != "auto":
        return arn_region(settings.hosted)
    regions = {arn_region(each.arn) for each in preferred(noted_runtimes(root)) if each.arn}
    return regions.pop() if len(regions) == 1 else None
