import pytest

from evalgate.errors import BadInput
from evalgate.experiments.select import select_cases

CASES = [{"input": "Hi"}]


def test_files_folders_and_globs_give_each_suite_once_in_order(repo, suites):
    for name in ("evals/b.json", "evals/deep/a.yml", "evals/fixtures/c.json", "more/[x].json", "more/y.txt"):
        repo.write(name, CASES)
    patterns = [
        "./evals",
        "evals/**/*.yml",
        "more/[x].json",
        str(repo.path / "more/y.txt"),
        "!evals/fixtures",
    ]
    assert [suite.path for suite in suites(experiments=patterns)] == [
        "evals/b.json",
        "evals/deep/a.yml",
        "more/[x].json",
        "more/y.txt",
    ]


def test_files_that_sit_beside_experiments_are_not_taken_for_cases(repo, suites):
    repo.write("evals/a.json", CASES)
    repo.write("evals/evalgate.yml", "agent: a:b")
    repo.write("evals/ci.yml", "output-dir: evals/out")
    repo.write("evals/nightly.yml", "trials: 5\nevaluators: [equals]")
    repo.write("evals/test_config.json", {"criteria": {}})
    repo.write("evals/baseline.json", {"format_version": 1, "verdict": "pass", "cases": CASES})
    repo.write("evals/report.json", {"overall_score": 1, "test_passes": [True], "cases": CASES})
    for name in ("out/b.json", ".cache/b.json", "~$a.xlsx", "README.md"):
        repo.write(f"evals/{name}", CASES)
    (repo.path / "evals/loop").symlink_to(".")

    [suite] = suites(config="evals/ci.yml")

    assert suite.notes == [
        "evals/baseline.json: is an evalgate results file, and is not read as cases.",
        "evals/nightly.yml: is a settings file, and is not read as cases.",
        "evals/report.json: is a Strands Evals report, and is not read as cases.",
    ]
    with pytest.raises(BadInput, match="is an evalgate results file, and holds no cases"):
        suites(experiments=["evals/baseline.json"])


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("evals/*.yml", "evals/*.yml: matches no experiment file."),
        (
            "evals/refund.json",
            'evals/refund.json: no such file or folder. Did you mean "evals/refunds.json"?',
        ),
        ("x" * 300 + "/a", "x" * 300 + "/a: "),
        ("docs", "docs: holds no experiment files."),
        ("data", 'data/orders.json:1: holds no cases in a known format (it has "orders").'),
    ],
)
def test_a_pattern_that_gives_no_cases_is_refused_even_beside_one_that_does(repo, suites, pattern, message):
    repo.write("evals/refunds.json", CASES)
    repo.write("docs/index.md", "Hello")
    repo.write("data/orders.json", {"orders": [1]})
    with pytest.raises(BadInput) as refused:
        suites(experiments=["evals/", pattern])
    assert str(refused.value).startswith(message)


@pytest.fixture
def cases(read):
    listed = [
        {"name": "refund-late", "input": "a", "category": "refunds", "tags": ["slow", "paid"]},
        {"name": "refund-early", "input": "b", "category": "refunds", "level": 2},
        {"input": "Is [x]=1?"},
    ]
    return read("a.json", listed).cases


@pytest.mark.parametrize(
    ("only", "picked"),
    [
        ([], [0, 1, 2]),
        (["refund-*"], [0, 1]),
        (["Is [x]=1?", "tags=paid"], [0, 2]),
        (["level=2"], [1]),
        (["suite=*.json"], [0, 1, 2]),
        (["a.json::refund-early"], [1]),
    ],
)
def test_only_picks_cases_by_name_glob_or_metadata(cases, only, picked):
    assert select_cases(cases, only) == [cases[at] for at in picked]


@pytest.mark.parametrize(
    ("typed", "meant"), [("refund-lat", "refund-late"), ("categry=refunds", "category=refunds")]
)
def test_a_selector_that_picks_nothing_is_refused(cases, typed, meant):
    with pytest.raises(BadInput, match=f'"{typed}" matches no case. Did you mean "{meant}"'):
        select_cases(cases, ["refund-early", typed])
