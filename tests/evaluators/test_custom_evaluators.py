import sys
import textwrap

import pytest

from evalgate.errors import BadInput, CallFailed
from evalgate.evaluators.user_code import load_reference, source_digest
from tests.evaluators.scoring import case, panel, said, score, scores, spec
from tests.servers.bedrock import Fault

HEAD = """
import asyncio, sys, threading
from strands import Agent
from strands_evals.evaluators import Evaluator, OutputEvaluator
from strands_evals.types import EvaluationOutput

def rows(score, **more):
    return [EvaluationOutput(score=score, **{"test_pass": True, **more})]
"""


@pytest.fixture
def write(repo):
    return lambda source: repo.write("checks.py", HEAD + textwrap.dedent(source))


@pytest.mark.parametrize("definition", ["def evaluate", "async def evaluate_async"])
@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("raise KeyError('total')", "The evaluator raised KeyError: 'total'"),
        ("sys.exit(0)", "raised SystemExit"),
        ("next(iter([]))", "StopIteration"),
        ("raise asyncio.CancelledError", "raised CancelledError"),
        ("return None", "returned nothing"),
        ("return []", "returned nothing"),
        ("return True", "returned True"),
        ("return rows(float('nan'))", "score of nan"),
        ("return rows(1.5)", "score of 1.5"),
        ("return rows(2) + rows(0)", "score of 2"),
        ("return rows(0, label='not_applicable', test_pass=False, reason='no data')", "could not judge"),
    ],
)
def test_an_evaluator_that_gives_no_score_is_an_error(repo, write, definition, statement, message):
    write(f"class Check(Evaluator):\n    {definition}(self, data):\n        {statement}")
    with pytest.raises(CallFailed, match=message) as raised:
        score(case("checks.py:Check"), "Answer.", root=repo.path)
    assert raised.value.failure.kind == "infrastructure"


def test_a_registered_class_takes_options_and_may_shadow_a_built_in(repo, write):
    write("""
        class Contains(Evaluator):
            def __init__(self, threshold):
                super().__init__()
                self.threshold = threshold
            def evaluate(self, data):
                data.metadata["tags"].append("changed")
                short = len(data.actual_output) <= self.threshold
                return rows(short, test_pass=short, reason="length", metadata={"seen": {data.name}})
    """)
    checked = case(spec("Contains", threshold=5, name="short"), more={"metadata": {"tags": []}})
    result = scores(checked, "Too long.", root=repo.path, custom_evaluator=["checks:Contains"])["short"]
    assert (result.value, result.reason, result.details) == (0, "length", {"seen": ["first"]})
    assert checked.metadata == {"tags": []}
    assert not (repo.path / "__pycache__").exists()


def test_sync_evaluators_do_not_block_each_other(repo, write):
    write("""
        together = threading.Barrier(2, timeout=60)
        class Sync(Evaluator):
            def evaluate(self, data):
                together.wait()
                return rows(1)
        class Wrapped(Sync):
            def evaluate(self, data):
                return super().evaluate(data)
            async def evaluate_async(self, data):
                return self.evaluate(data)
    """)
    assert all(
        each.passed for each in scores(case("checks:Wrapped", "checks:Sync"), "A.", root=repo.path).values()
    )


def test_a_custom_evaluator_scores_each_turn_that_expects_something(repo, write):
    write("""
        class Check(Evaluator):
            def evaluate(self, data):
                [trace] = data.actual_trajectory.traces
                right = trace.spans[0].tool_call.name == data.expected_output
                return rows(right, test_pass=right)
    """)
    checked = case("checks:Check", turns=[{"output": "a"}, {}, {"output": "c"}])
    result = score(checked, said(calls=["a"]), said(calls=[]), said(calls=["x"]), root=repo.path)
    assert (result.value, result.turn) == (0.5, 3)
    assert "trace" in panel(repo.path).for_case(checked)[0].needs


def test_its_own_aggregator_and_its_not_applicable_rows_are_honoured(repo, write):
    write("""
        class Worst(Evaluator):
            def __init__(self):
                super().__init__()
                self.aggregator = lambda rows: (min(row.score for row in rows), True, "the worst")
            def evaluate(self, data):
                return rows(0, label="not_applicable") + (rows(0.4) + rows(1) if data.actual_output else [])
    """)
    assert score(case("checks:Worst"), "A.", root=repo.path).value == 0.4
    assert score(case("checks:Worst"), "", root=repo.path).value is None


JUDGES = """
    class Tone(OutputEvaluator):
        def __init__(self):
            super().__init__(rubric="Be warm.", model="own.model")
    class Forgiving(Evaluator):
        def __init__(self, model=None):
            super().__init__()
            self.model = model
        def evaluate(self, data):
            try:
                Agent(model=self.model, callback_handler=None)("Well?")
            except Exception:
                return rows(0, test_pass=False)
            return rows(1)
"""


def test_custom_judges_use_the_shared_judge(repo, write, bedrock):
    write(JUDGES)
    results = scores(case("checks:Tone", "checks:Forgiving"), "A.", root=repo.path, judge_model="team.judge")
    assert [(each.passed, each.judge_calls) for each in results.values()] == [(True, 1)] * 2
    score(case("checks:Tone"), "A.", root=repo.path)
    assert [call.model for call in bedrock.calls] == ["team.judge", "team.judge", "own.model"]


def test_an_outage_that_an_evaluator_swallows_is_still_an_error(repo, write, bedrock):
    write(JUDGES)
    bedrock.judge = lambda call: Fault("ServiceUnavailableException")
    with pytest.raises(CallFailed, match=r"The judge .* failed"):
        score(case("checks:Forgiving"), "A.", root=repo.path)


def test_a_fingerprint_follows_the_source_and_what_it_imports(repo, write):
    repo.write("limits.py", "LONGEST = 5")
    write("from limits import LONGEST\nclass Check(Evaluator): pass")

    def fingerprint():
        return panel(repo.path).for_case(case("checks:Check"))[0].fingerprint

    before = fingerprint()
    repo.write("unrelated.py", "X = 1")
    assert fingerprint() == before
    repo.write("limits.py", "LONGEST = 6")
    assert fingerprint() != before


@pytest.mark.parametrize(
    ("source", "reference", "message"),
    [
        ("", "code", "Write MODULE:ATTR"),
        ("", "gone.py:Check", "no such file"),
        ("class Check: pass", "mine:Chekc", 'Did you mean "Check"?'),
        ("import absent_package", "mine.py:Check", "evalgate's environment, not the agent's"),
        ("import sys; sys.exit(0)", "mine:Check", "SystemExit"),
        ("def (", "mine.py:Check", "SyntaxError"),
        ("class Check: pass", "mine:Check", "must be a subclass"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_bad_input(repo, source, reference, message):
    repo.write("mine.py", source)
    with pytest.raises(BadInput, match=r"^custom-evaluator: ") as raised:
        panel(repo.path, custom_evaluator=[reference])
    assert message in str(raised.value)


def test_a_file_imports_its_sibling_and_then_hides_no_library(repo):
    repo.write("sub/sibling.py", "VALUE = 3")
    repo.write("sub/handlers.py", "from sibling import VALUE\ndef handle(): return VALUE")
    handle = load_reference("sub/handlers.py:handle", repo.path, "evaluator")
    assert handle() == 3
    assert sys.path[-2:] == [str(repo.path / "sub"), str(repo.path)]
    before = source_digest(handle)
    repo.write("sub/sibling.py", "VALUE = 4")
    assert source_digest(handle) != before
