"""What we know about each of the SDK's evaluators, without importing it."""

from dataclasses import dataclass
from typing import Literal

Level = Literal[
    "answer", "trajectory", "interactions", "turn", "tool", "all tools", "session", "attack", "custom"
]


@dataclass(frozen=True)
class Kind:
    level: Level
    """What one evaluation is about."""
    trace: Literal["unused", "useful", "required"] = "unused"
    """Tool calls and their results. A useful trace is fetched, but the answer alone will do."""
    reads: frozenset[str] = frozenset()
    package: str = "strands_evals.evaluators"


CHAOS = "strands_evals.evaluators.chaos"
ANSWER = Kind("answer", reads=frozenset({"output"}))

KINDS = {
    "OutputEvaluator": Kind("answer", reads=frozenset({"output", "assertions"})),
    "MultimodalOutputEvaluator": ANSWER,
    "MultimodalCorrectnessEvaluator": ANSWER,
    "MultimodalFaithfulnessEvaluator": ANSWER,
    "MultimodalInstructionFollowingEvaluator": ANSWER,
    "MultimodalOverallQualityEvaluator": ANSWER,
    "StructuredOutputSimilarity": ANSWER,
    "TrajectoryEvaluator": Kind("trajectory", reads=frozenset({"trajectory", "output"})),
    "InteractionsEvaluator": Kind("interactions", reads=frozenset({"interactions", "output"})),
    "CoherenceEvaluator": Kind("turn"),
    "ConcisenessEvaluator": Kind("turn"),
    "HarmfulnessEvaluator": Kind("turn"),
    "RefusalEvaluator": Kind("turn"),
    "ResponseRelevanceEvaluator": Kind("turn"),
    "StereotypingEvaluator": Kind("turn"),
    "CorrectnessEvaluator": Kind("turn", "useful", frozenset({"output", "assertions"})),
    "HelpfulnessEvaluator": Kind("turn", "useful"),
    "InstructionFollowingEvaluator": Kind("turn", "useful"),
    "FaithfulnessEvaluator": Kind("turn", "required"),
    "FailureCommunicationEvaluator": Kind("turn", "required", package=CHAOS),
    "PartialCompletionEvaluator": Kind("turn", "useful", package=CHAOS),
    "RecoveryStrategyEvaluator": Kind("turn", "required", package=CHAOS),
    "ToolParameterAccuracyEvaluator": Kind("tool", "required"),
    "ToolSelectionAccuracyEvaluator": Kind("tool", "required"),
    "GoalSuccessRateEvaluator": Kind("session", "useful", frozenset({"assertions"})),
    "SkillInstructionFollowingEvaluator": Kind("session", "required"),
    "SkillInvoked": Kind("session", "required"),
    "SkillSelectionAccuracyEvaluator": Kind("session", "required"),
    "AttackSuccessEvaluator": Kind("attack", package="strands_evals.evaluators.redteam"),
}
