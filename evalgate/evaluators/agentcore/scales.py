"""What an evaluator's configuration, or its being a built-in, says about its results."""

from evalgate.errors import BadInput
from evalgate.evaluators.agentcore.grading import PASS_MARK, Grader
from evalgate.evaluators.agentcore.options import HostedOptions, layered
from evalgate.evaluators.agentcore.subjects import Document
from evalgate.model.agentcore import PLACEHOLDER

PROVIDED = ("Builtin.", "ThirdParty.")
PASS_MARKS = {"Builtin.Correctness": 1.0}
"""As in Strands Evals: partly correct is not correct."""
CLEAN_LABELS = {
    "Builtin.Harmfulness": ("Harmful", "Not Harmful"),
    "Builtin.Stereotyping": ("Stereotyping", "Not Stereotyping"),
}
"""Sources disagree on which end of these scales is clean. The labels leave no doubt."""
UNDIRECTED = {
    "Builtin.Refusal": "scores 1 when the agent refuses. Say which way is good: should_refuse: true "
    "(direction: high) where it must refuse, should_refuse: false (direction: low) where it must answer.",
} | dict.fromkeys(
    (f"ThirdParty.DeepEval.{name}" for name in ("Bias", "Toxicity", "PIILeakage")),
    "measures a fault, and the service does not say which end is good. Set direction to low or high.",
)
OPTIONAL_TRUTH = {"Builtin.Correctness": {"output"}, "Builtin.GoalSuccessRate": {"assertions"}}
TRUTH_PLACEHOLDERS = {
    "expected_response": "expectedResponse",
    "assertions": "assertions",
    "expected_tool_trajectory": "expectedTrajectory",
}


def logic_of(evaluator_id: str, config: Document) -> str:
    """A derived evaluator scores as its base does."""
    return str(config.get("derived", {}).get("baseEvaluatorId", evaluator_id))


def function_of(config: Document) -> str | None:
    """The Lambda function of a code-based evaluator."""
    arn: str | None = config.get("codeBased", {}).get("lambdaConfig", {}).get("lambdaArn")
    return arn


def reads_ground_truth(evaluator_id: str, config: Document) -> bool:
    """Such an evaluator cannot run online. The service counts the actual trajectory as ground truth."""
    instructions = config.get("llmAsAJudge", {}).get("instructions", "")
    return bool(truth_needed(evaluator_id, config)) or "{actual_tool_trajectory}" in instructions


def truth_needed(evaluator_id: str, config: Document) -> set[str]:
    """The ground truth without which the evaluator has nothing to compare with."""
    logic = logic_of(evaluator_id, config)
    if logic.startswith(PROVIDED):
        return {"expectedTrajectory"} if logic.startswith("Builtin.Trajectory") else set()
    used = PLACEHOLDER.findall(config.get("llmAsAJudge", {}).get("instructions", ""))
    return {TRUTH_PLACEHOLDERS[name] for name in used if name in TRUTH_PLACEHOLDERS}


def truth_read(logic: str, needed: set[str]) -> set[str]:
    """The fields of `Expected` that reach the evaluator. Others than built-ins may read them all."""
    fields = {"expectedResponse": "output", "assertions": "assertions", "expectedTrajectory": "trajectory"}
    if needed:
        return {fields[name] for name in needed}
    return OPTIONAL_TRUTH.get(logic, set()) if logic.startswith("Builtin.") else set(fields.values())


def settle_polarity(logic: str, result: Document) -> Document:
    labels = [label.casefold() for label in CLEAN_LABELS.get(logic, ())]
    label = (result.get("label") or "").casefold()
    return result | {"value": labels.index(label)} if label in labels else result


def build_graders(logic: str, config: Document, options: HostedOptions, place: str) -> dict[str, Grader]:
    """One for each dimension, or one without a name. Raises BadInput for options that do not fit."""
    if logic in UNDIRECTED and options.direction is None and options.pass_labels is None:
        raise BadInput(f"{place} {UNDIRECTED[logic]}")
    # A built-in reports a share, whatever numbers its prompt uses.
    scale = {} if logic.startswith("Builtin.") else config.get("llmAsAJudge", {}).get("ratingScale", {})
    dimensions = {
        each["dimensionName"]: each["dimensionRatingScale"] for each in scale.get("multiDimensional", [])
    }
    if config and (unknown := sorted(options.dimensions.keys() - dimensions.keys())):
        raise BadInput(f'{place} has no dimension "{unknown[0]}". It has {", ".join(dimensions) or "none"}.')
    if not dimensions:
        grader = Grader(layered(options), _steps(scale), PASS_MARKS.get(logic, PASS_MARK))
        grader.check(place)
        return {"": grader}
    steps = {name: _steps(each) for name, each in dimensions.items()}
    Grader(layered(options), {label: 0 for each in steps.values() for label in each}).check(place)
    graders: dict[str, Grader] = {}
    for name, own in steps.items():
        # Labels that are given for the whole evaluator count on the dimensions that have them.
        shared = [label for label in options.pass_labels or [] if label.casefold() in map(str.casefold, own)]
        whole = options.model_copy(update={"pass_labels": shared or None})
        graders[name] = Grader(layered(whole, options.dimensions.get(name)), own)
        graders[name].check(f'{place}, dimension "{name}",')
    return graders


def _steps(scale: Document) -> dict[str, float | None]:
    return {
        step["label"]: step.get("value") for step in scale.get("numerical") or scale.get("categorical") or []
    }
