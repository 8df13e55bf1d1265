"""The base commit's evaluator code, and the data that it reads, bind until the merge."""

import pytest

from tests.baselines.world import CAPITALS, SUITE, agent, start_project, suite

BROKEN = agent(Peru="Cusco")
CLASS = """
from strands_evals.evaluators import Evaluator
from strands_evals.types import EvaluationOutput

class {name}(Evaluator):
    def evaluate(self, case):
        good = {test}
        return [EvaluationOutput(score=float(good), test_pass=good)]
"""
EXACT = "case.actual_output == case.expected_output"
BY_WORDS = "task: agent:answer\nevaluator: ['checks:Allowed']\n"


def banning(words, top=""):
    test = f"case.actual_output not in {words}"
    return f"import os, pathlib\n{top}\n" + CLASS.format(name="Allowed", test=test)


def start(repo, settings, files):
    for name, content in files.items():
        repo.write(name, content)
    start_project(repo, settings)


def change(repo, files):
    for name, content in files.items():
        if content is None:
            (repo.path / name).unlink()
        else:
            repo.write(name, content)


def listed(run):
    return [each["message"] for each in run.results["gate_changes"]]


def test_a_lenient_class_of_the_same_name_does_not_replace_the_bases(repo):
    settings = "task: agent:answer\nevaluator: [Right]\ncustom-evaluator: ['{}:Right']\n"
    start(repo, settings.format("strict"), {"strict.py": CLASS.format(name="Right", test=EXACT)})
    lenient = {
        "evalgate.yml": settings.format("lenient"),
        "lenient.py": CLASS.format(name="Right", test=True),
    }
    change(repo, lenient | {"agent.py": BROKEN, "strict.py": None})

    run = repo.run("--base", "main")

    assert run.code == 1, run.text
    assert run.case("Peru")["scores"] == {"Right": 1.0, "Right (base settings)": 0.0}
    assert listed(run)[0] == "custom-evaluator is changed from strict:Right to lenient:Right."


@pytest.mark.parametrize(("name", "code"), [("Equals", 1), ("Other", 0)])
def test_an_added_class_is_listed_only_when_it_takes_the_name_of_one_in_use(repo, name, code):
    start(repo, "task: agent:answer\nevaluator: [Equals]\n", {})
    settings = f"task: agent:answer\nevaluator: [Equals]\ncustom-evaluator: ['own:{name}']\n"
    change(repo, {"evalgate.yml": settings, "own.py": CLASS.format(name=name, test=True)})
    change(repo, {"agent.py": BROKEN} if code else {})

    run = repo.run("--base", "main")

    assert (run.code, len(listed(run))) == (code, code), run.text


@pytest.mark.parametrize(
    ("code", "file", "before", "after"),
    [
        (banning("__import__('words').BANNED"), "words.py", "BANNED = 'Cusco'", "BANNED = ''"),
        (banning("WORDS", "WORDS = pathlib.Path(__file__).with_name('b').read_text()"), "b", "Cusco", ""),
        (banning("open('data/b.txt').read()"), "data/b.txt", "Cusco", ""),
        (banning("(open('b.txt').read() if os.path.exists('b.txt') else '')"), "b.txt", "Cusco", None),
    ],
    ids=["late import", "data at import", "data while scoring", "deleted data"],
)
def test_the_modules_and_data_that_an_evaluator_reads_bind(repo, code, file, before, after):
    start(repo, BY_WORDS, {"checks.py": code, file: before})
    change(repo, {"agent.py": BROKEN, file: after})

    run = repo.run("--base", "main")

    assert (run.code, run.case("Peru")["change"]) == (1, "regressed"), run.text
    assert listed(run) == [f"Code or data that the evaluators read is changed: {file}."]


def test_the_bases_evaluator_gets_ignored_data_and_leaves_new_cases_alone(repo):
    reads_both = banning("open('data/banned.txt').read() + open('local.txt').read()")
    files = {
        "checks.py": reads_both,
        "data/banned.txt": "Havana",
        "local.txt": "Oslo",
        ".gitignore": "local.txt",
    }
    start(repo, BY_WORDS, files)
    more = {SUITE: suite(CAPITALS | {"Cuba": "Havana"}), "agent.py": agent(Cuba="Havana")}
    change(repo, more | {"data/banned.txt": "Cusco"})

    run = repo.run("--base", "main")

    assert run.code == 0, run.text
    assert (len(run.case("Peru")["scores"]), len(run.case("Cuba")["scores"])) == (2, 1)


def test_a_change_that_leaves_the_evaluator_alone_scores_once_and_lists_nothing(repo):
    check = banning("open('data/banned.txt').read()")
    start(repo, BY_WORDS, {"checks.py": check, "data/banned.txt": "Cusco", "notes.txt": "Old"})
    change(repo, {"agent.py": agent() + "# Tidied.\n", "data/other.txt": "New", "notes.txt": None})

    run = repo.run("--base", "main")

    assert (run.code, listed(run), len(run.case("Peru")["scores"])) == (0, [], 1), run.text


@pytest.mark.parametrize("base", [(), ("--base", "main")], ids=["a file alone", "with the base commit"])
def test_stored_answers_are_judged_again_when_an_evaluators_data_changes(repo, base):
    start(repo, BY_WORDS, {"checks.py": banning("open('banned.txt').read()"), "banned.txt": ""})
    assert repo.run("--output-dir", "../recorded").code == 0
    change(repo, {"banned.txt": "Lima"})

    run = repo.run("--baseline", "../recorded/results.json", *base)

    assert (run.code, run.results["baseline"]["kind"]) == (0, "stored"), run.text
    assert (run.case("Peru")["status"], run.case("Peru")["change"]) == ("failed", "unchanged")
