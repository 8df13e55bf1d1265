"""The model that judges: one for all evaluators that name it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evalgate.aws import bedrock, clients
from evalgate.errors import BadInput
from evalgate.model.base import digest
from evalgate.references import is_reference, load_module, load_reference, source_digest
from evalgate.settings import Settings

if TYPE_CHECKING:
    from strands.models import Model

    from evalgate.evaluators.paced_model import PacedModel

CALLS_PER_WORKER = 8
"""A case's judges, turns and tool calls are scored side by side."""

_MODELS: dict[tuple[Any, ...], "PacedModel"] = {}


def judge_model(settings: Settings, root: Path, model_id: str | None = None) -> "PacedModel":
    """`model_id` is a file's choice, which the `judge-model` setting overrides. Raises BadInput."""
    name = (settings.judge_model or model_id or bedrock.DEFAULT_MODEL).strip()
    region = settings.region or _runtime_region(settings)
    limit = settings.max_workers * CALLS_PER_WORKER
    # The session stands for the credentials and the endpoint.
    key = name, root, region, limit, settings.timeout, clients.session(region)
    if key not in _MODELS:
        from evalgate.evaluators.paced_model import PacedModel

        if is_reference(name):
            model, identity = _users_model(name, root, "judge-model" if settings.judge_model else "model")
            _MODELS[key] = PacedModel(lambda: model, name, identity, limit)
        else:
            _MODELS[key] = PacedModel(_on_bedrock(name, region, settings.timeout, limit), name, name, limit)
    return _MODELS[key]


def _on_bedrock(model_id: str, region: str | None, timeout: float, limit: int) -> Callable[[], "Model"]:
    # Built on first use: a client looks for credentials, and `validate` must work offline.
    return lambda: bedrock.bedrock_model(model_id, region, timeout=timeout, connections=limit)


def _runtime_region(settings: Settings) -> str | None:
    parts = (settings.runtime or "").split(":")
    return parts[3] if parts[0] == "arn" and len(parts) > 3 else None


def _users_model(reference: str, root: Path, setting: str) -> tuple["Model", str]:
    from strands.models import Model

    model = load_reference(reference, root, setting)
    if not isinstance(model, Model) and callable(model):
        try:
            model = model()
        except (Exception, SystemExit) as error:
            raise BadInput(f"{setting}: {reference} raised {type(error).__name__}: {error}") from error
    if not isinstance(model, Model):
        raise BadInput(
            f"{setting}: {reference} gives a {type(model).__name__}. "
            "Name a Strands model, or a function without arguments that returns one."
        )
    module = load_module(reference.rpartition(":")[0], root, setting)
    config = model.get_config()
    # The id may come from the environment, where the source does not show it.
    model_id = config.get("model_id") if isinstance(config, dict) else None
    return model, digest(reference.rpartition(":")[2], source_digest(module), model_id)
