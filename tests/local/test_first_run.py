"""The pull request that brings evalgate, and scripts that were written for strands-evals."""

import pytest

SCRIPT = """
    from strands_evals import Case, Experiment
    from strands_evals.evaluators import Evaluator
    from strands_evals.types import EvaluationOutput
    from agent import note, reply

    class Same(Evaluator):
        def evaluate(self, data):
            same = data.actual_output == data.input
            return [EvaluationOutput(score=float(same), test_pass=same)]

    def get_response(case):
        return reply(case.input)

    cases = [
        Case(name="first", input="one"),
        Case(name="second", input="two"),
    ]
"""
ENDINGS = {
    "at module level": "experiment = Experiment(cases=cases, evaluators=[Same()])\n"
    "experiment.run_evaluations(get_response)\nnote('finished')",
    "in main": "def main():\n    Experiment(cases=cases, evaluators=[Same()]).run_evaluations(get_response)\n"
    "if __name__ == '__main__':\n    main()",
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_scripts_experiment_loads_as_it_is_and_its_own_run_never_starts(project, ending):
    repo = project.repo
    project.agent("def reply(text):\n    note(text)\n    return text")
    script = repo.write("check.py", SCRIPT)
    script.write_text(script.read_text() + ENDINGS[ending])
    repo.write("evalgate.yml", "task: check.py:get_response\nexperiments: [check.py]")
    repo.commit()
    outcome = project.run()
    assert (outcome.code, sorted(project.calls())) == (0, ["one", "two"]), outcome.text
    assert outcome.case("second")["case"]["line"] == 16

    project.agent("def reply(text): return 'oops'")
    outcome = project.run("--base", "main")
    assert (outcome.code, outcome.case("first")["change"]) == (1, "regressed"), outcome.text


@pytest.mark.parametrize(
    ("source", "message"), [("x = 1", "builds no strands_evals.Experiment"), ("1 / 0", "ZeroDivisionError")]
)
def test_a_script_without_an_experiment_is_refused(project, source, message):
    project.echo()
    project.repo.write("check.py", source)
    outcome = project.run("check.py")
    assert (outcome.code, message in outcome.text, "Traceback" in outcome.text) == (2, True, False)


def test_the_base_borrows_the_wrapper_and_the_cases_that_it_lacks(project):
    repo = project.repo
    (repo.path / "evalgate.yml").unlink()
    project.agent("def reply(text): return text")
    repo.commit()
    project.agent("def reply(text): return 'oops'")
    repo.write("evalgate_task.py", "from agent import reply\ndef answer(case): return reply(case.input)")
    repo.write("evalgate.yml", "task: evalgate_task.py:answer")
    project.cases(["hello"])
    outcome = project.run("--base", "main")
    assert (outcome.code, outcome.results["summary"]["regressions"]) == (1, 1), outcome.text
    assert "The base has no evalgate_task.py" in " ".join(outcome.results["notices"])
