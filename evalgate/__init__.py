"""evalgate: did this change make the agent worse?"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evalgate.api import run
    from evalgate.errors import BadInput, CannotEvaluate
    from evalgate.model.results import CaseResult, Results

__all__ = ["BadInput", "CannotEvaluate", "CaseResult", "Results", "run"]

_HOMES = {"run": "api", "BadInput": "errors", "CannotEvaluate": "errors"}


def __getattr__(name: str) -> Any:
    """Imported on first use, so that `evalgate --help` loads none of them."""
    if name not in __all__:
        raise AttributeError(f"module 'evalgate' has no attribute {name!r}")
    return getattr(importlib.import_module(f"evalgate.{_HOMES.get(name, 'model.results')}"), name)
