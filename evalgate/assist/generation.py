"""Experiments that the judge model writes, with the Strands Evals generator."""

from collections import Counter
from typing import Any

from strands_evals import Case as SdkCase
from strands_evals import Experiment
from strands_evals.evaluators import InteractionsEvaluator, OutputEvaluator, TrajectoryEvaluator
from strands_evals.generators import ExperimentGenerator

from evalgate.evaluators.builtin import class_name
from evalgate.evaluators.judge.model import PacedModel
from evalgate.evaluators.user_code import is_reference
from evalgate.model.base import as_text
from evalgate.model.case import Case, EvaluatorSpec, Suite

Document = dict[str, Any]

WITH_RUBRIC: dict[str, Any] = {
    kind.__name__: kind for kind in (OutputEvaluator, TrajectoryEvaluator, InteractionsEvaluator)
}
PLACEHOLDER = {"evaluator_type": "Evaluator"}
MOST_EXAMPLES = 50
"""Every call holds the examples, so a large suite would overflow the model's context."""


class Generator:
    def __init__(self, model: PacedModel, task: str, count: int) -> None:
        if not is_reference(model.name):
            # At a judge's temperature of 0, every case of one difficulty would come out the same.
            model.update_config(temperature=None)
        # The SDK hands `model` to a Strands Agent, though its type says that it is an id.
        self._sdk = ExperimentGenerator[str, str](str, str, model=model)  # type: ignore[arg-type]
        self._task, self._count = task, count

    async def from_context(self, context: str, evaluator: str | None, topics: int | None) -> Document:
        kind = WITH_RUBRIC[evaluator] if evaluator else None
        made = await self._sdk.from_context_async(context, self._task, self._count, kind, topics)  # type: ignore[arg-type]
        entries = [{"evaluator_type": evaluator, "rubric": _rubric(made.evaluators[0])}] if evaluator else []
        return _document(made, entries)

    async def from_suite(self, source: Suite, extra: str | None) -> Document:
        """The evaluators that all the source's cases have are kept, with new rubrics."""
        shared = [
            spec
            for spec in source.cases[0].evaluators
            if all(spec in case.evaluators for case in source.cases)
        ]
        rewritten = [spec for spec in shared if _takes_rubric(spec)]
        step = max(1, len(source.cases) / MOST_EXAMPLES)
        examples = [source.cases[int(index * step)] for index in range(min(len(source.cases), MOST_EXAMPLES))]
        reference = Experiment[Any, Any](
            cases=list(map(_example, examples)),
            evaluators=[
                WITH_RUBRIC[str(class_name(spec.type))](spec.options["rubric"]) for spec in rewritten
            ],
        )
        made = await self._sdk.from_experiment_async(reference, self._task, self._count, extra)
        rubrics = map(_rubric, made.evaluators)
        entries = [
            {
                "evaluator_type": spec.type,
                **spec.options,
                **({"rubric": next(rubrics)} if spec in rewritten else {}),
            }
            for spec in shared
        ]
        return _document(made, entries)


def _takes_rubric(spec: EvaluatorSpec) -> bool:
    return class_name(spec.type) in WITH_RUBRIC and isinstance(spec.options.get("rubric"), str)


def _rubric(evaluator: Any) -> str:
    return str(evaluator.rubric).strip()


def _example(case: Case) -> SdkCase[Any, Any]:
    expected = case.turns[0].expected.output if len(case.turns) > 1 else case.expected.output
    return SdkCase(
        name=case.name, input=case.input, expected_output=as_text(expected) or None, metadata=case.metadata
    )


def _document(made: Experiment[Any, Any], evaluators: list[Document]) -> Document:
    """Without session ids, which would be the same in every run, and with names that differ."""
    uses: Counter[str] = Counter()
    cases: dict[str, Document] = {}
    for case in made.cases:
        stem = name = " ".join((case.name or "").split()) or "case"
        while name in cases:
            uses[stem] += 1
            name = f"{stem}-{uses[stem] + 1}"
        if case.input.strip():
            cases[name] = {"name": name, "input": case.input, "expected_output": case.expected_output}
    return {"cases": list(cases.values()), "evaluators": evaluators or [PLACEHOLDER]}
