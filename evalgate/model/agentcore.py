"""AgentCore evaluators and online evaluation, as they are written in evalgate.yml."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, ConfigDict, Field, JsonValue, field_validator, model_validator

from evalgate.model.base import Typed

LevelName = Literal["SESSION", "TRACE", "TOOL_CALL"]

NAME = r"[a-zA-Z][a-zA-Z0-9_]{0,47}"
LAMBDA_ARN = r"arn:aws[a-z-]*:lambda:([a-z0-9-]+):\d{12}:function:([\w.-]+)(:(\$LATEST|[\w-]+))?"
ROLE_ARN = r"arn:aws[a-z-]*:iam::\d{12}:role/.+"
PLACEHOLDER = re.compile(r"\{([A-Za-z_]\w*)\}")
PLACEHOLDERS: dict[LevelName, tuple[str, ...]] = {
    "SESSION": (
        *("context", "available_tools"),
        *("assertions", "expected_tool_trajectory", "actual_tool_trajectory"),
    ),
    "TRACE": ("context", "assistant_turn", "expected_response"),
    "TOOL_CALL": (
        *("context", "available_tools", "tool_turn"),
        *("available_skills", "invoked_skill", "skill_content", "user_message"),
    ),
}
KINDS = {
    "instructions": {"instructions", "scale", "dimensions", "model", "temperature", "max_tokens"},
    "base": {"base", "model", "temperature", "max_tokens"},
    "lambda_arn": {"lambda_arn", "handler", "timeout"},
    "handler": {"handler", "timeout"},
    "config": {"config", "handler"},
}
"""The key that makes each kind of evaluator, and the keys that go with it."""


def _level_name(value: object) -> object:
    name = str(value).upper().replace("-", "_")
    return name if name in get_args(LevelName) else value


Level = Annotated[LevelName, BeforeValidator(_level_name)]
Label = Annotated[str, Field(min_length=1, max_length=100)]
Description = Annotated[str, Field(min_length=1, max_length=200)]
LambdaTimeout = Annotated[int, Field(ge=1, le=300)]


class Grading(Typed):
    """How an evaluator's results become a score and a pass."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    pass_labels: list[Label] | None = Field(None, min_length=1, description="The labels that pass.")
    threshold: float | None = Field(
        None, ge=0, le=1, description="The least mean score that passes, from 0 to 1 whatever the scale."
    )
    direction: Literal["high", "low"] | None = Field(None, description="Which end of the scale is good.")
    range: tuple[float, float] | None = Field(
        None, description="The lowest and highest value, where the evaluator has no scale."
    )

    @field_validator("pass_labels", mode="before")
    @classmethod
    def _one_label_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("range")
    @classmethod
    def _rising(cls, value: tuple[float, float] | None) -> tuple[float, float] | None:
        if value and value[0] >= value[1]:
            raise ValueError("write it as [lowest, highest]")
        return value


class Rating(Typed):
    """One step of a scale."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    label: Label
    definition: str = Field(min_length=1, description="When the judge should give it.")
    value: float | None = Field(None, ge=0, description="On every step of a numerical scale.")


class Scale(Typed):
    """The base of whatever may have a scale."""

    scale: list[Rating] | None = Field(
        None, min_length=2, max_length=20, description="What the judge may say."
    )

    @field_validator("scale")
    @classmethod
    def _steps_differ(cls, scale: list[Rating] | None) -> list[Rating] | None:
        values = [step.value for step in scale or [] if step.value is not None]
        if values and len(values) != len(scale or []):
            raise ValueError("give every step a value, or none of them for a categorical scale")
        if len(set(values)) != len(values):
            raise ValueError("two steps have the same value; give each its own")
        if len({step.label.casefold() for step in scale or []}) != len(scale or []):
            raise ValueError("two steps have the same label; give each its own")
        return scale


class Dimension(Scale, Grading):
    """One of several things that a judge scores in one call."""

    instructions: str = Field(min_length=1, max_length=4000)


class EvaluatorDefinition(Scale, Grading):
    """A judge or Lambda evaluator."""

    level: Level = Field(description="What one result is about: the session, a turn or a tool call.")
    description: Description | None = None
    instructions: str | None = Field(
        None, min_length=1, max_length=10_000, description="A judge's prompt, with placeholders."
    )
    dimensions: dict[Annotated[str, Field(pattern=f"^{NAME}$")], Dimension] | None = Field(
        None, min_length=1, max_length=50, description="In place of `scale`: several scales, by name."
    )
    base: str | None = Field(
        None,
        pattern=r"^(Builtin|ThirdParty)\.[\w.-]+$",
        description="Run this built-in or third-party evaluator on your own `model`.",
    )
    model: str | None = Field(None, min_length=1, description="The judge's Bedrock model id.")
    temperature: float | None = Field(None, ge=0, le=1)
    max_tokens: int | None = Field(None, ge=1)
    lambda_arn: str | None = Field(None, description="The function that the service calls.")
    handler: str | None = Field(None, description="The function's code as `MODULE:ATTR`; runs use it.")
    timeout: LambdaTimeout = Field(60, description="Seconds for one call of the function.")
    config: str | dict[str, JsonValue] | None = Field(
        None, description="The API's own `evaluatorConfig`, or the path of a JSON file that holds it."
    )

    @field_validator("lambda_arn")
    @classmethod
    def _is_function_arn(cls, arn: str | None) -> str | None:
        if arn is not None and not re.fullmatch(LAMBDA_ARN, arn):
            raise ValueError("write it as arn:aws:lambda:REGION:ACCOUNT:function:NAME")
        return arn

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        given = set(self.model_dump(exclude_defaults=True)) & set().union(*KINDS.values())
        kind = next((key for key in ("config", *KINDS) if key in given), None)
        if kind is None:
            raise ValueError("give it instructions (a judge), lambda-arn or handler (code), base or config")
        if stray := sorted(given - KINDS[kind]):
            raise ValueError(
                f"the key {stray[0]} does not go with {kind}; remove one of them".replace("_", "-")
            )
        if "model" in KINDS[kind] and self.model is None:
            raise ValueError("a judge needs a model; give a Bedrock model id")
        return self

    @model_validator(mode="after")
    def _judge_is_whole(self) -> Self:
        if self.instructions is None:
            return self
        if (self.scale is None) == (self.dimensions is None):
            raise ValueError("a judge needs either a scale or dimensions")
        if bare := [name for name, dimension in (self.dimensions or {}).items() if dimension.scale is None]:
            raise ValueError(f'dimension "{bare[0]}" needs a scale')
        allowed, used = PLACEHOLDERS[self.level], PLACEHOLDER.findall(self.instructions)
        choice = ", ".join(f"{{{name}}}" for name in allowed)
        if unknown := [name for name in used if name not in allowed]:
            raise ValueError(f"{{{unknown[0]}}} is not a placeholder at the {self.level} level; use {choice}")
        if not used:
            raise ValueError(f"the instructions have no placeholder, so the judge sees nothing; use {choice}")
        return self


class MonitorFilter(Typed):
    """A condition that a trace must meet to be sampled."""

    key: str = Field(max_length=256, pattern=r"^[a-zA-Z0-9._-]+$")
    operator: Literal[
        "Equals",
        "NotEquals",
        "GreaterThan",
        "LessThan",
        "GreaterThanOrEqual",
        "LessThanOrEqual",
        "Contains",
        "NotContains",
    ] = "Equals"
    value: bool | float | Annotated[str, Field(min_length=1, max_length=1024)]


class MonitorDefinition(Typed):
    """An online evaluation configuration."""

    name: str | None = Field(None, pattern=f"^{NAME}$", description="Default: from the runtime and endpoint.")
    description: Description | None = None
    evaluators: list[str] = Field(
        [], max_length=25, description="Default: the AgentCore evaluators that the gate uses."
    )
    sampling: float = Field(10, ge=0.01, le=100, description="The percentage of sessions to evaluate.")
    filters: list[MonitorFilter] = Field([], max_length=5)
    session_timeout: int = Field(15, ge=1, le=1440, description="Idle minutes after which a session is over.")
    role: str | None = Field(None, pattern=f"^{ROLE_ARN}$", description="The execution role's ARN.")
    create_role: bool = Field(False, description="Create the execution role.")
    log_groups: list[Annotated[str, Field(pattern=r"^[\w./#-]+$")]] = Field(
        [], max_length=10, description="Default: the log group of the runtime's endpoint."
    )
    service_name: str | None = Field(
        None, max_length=256, pattern=r"^[a-zA-Z0-9._-]+$", description="Default: `RUNTIME.ENDPOINT`."
    )

    @field_validator("sampling", mode="before")
    @classmethod
    def _without_percent_sign(cls, value: object) -> object:
        return value.removesuffix("%") if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_one_role(self) -> Self:
        if self.role and self.create_role:
            raise ValueError("give a role or set create-role, not both")
        return self
