import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evalgate.model.results import Shard
from evalgate.model.sides import GateChange
from evalgate.runner.shards import join_shards, own_cases
from tests.gate.support import Project
from tests.verdict.runs import CRASH, OUTAGE, answer, changes, policy, request, scripted


def split(cases, count):
    return [
        {case.name for case in own_cases(cases, Shard(index=index, count=count))}
        for index in range(1, count + 1)
    ]


@given(st.integers(0, 60), st.integers(1, 9))
def test_shards_are_even_and_hold_each_case_once_whatever_the_order(size, count):
    cases = request(cases=size).start().cases
    parts = split(cases, count)
    assert sorted(name for part in parts for name in part) == sorted(case.name for case in cases)
    assert max(map(len, parts)) - min(map(len, parts)) <= 1
    assert split(cases[::-1], count) == parts


def test_a_new_case_moves_at_most_one_case_of_each_shard():
    cases = request(cases=401).start().cases
    assert all(len(old - new) <= 1 for old, new in zip(split(cases[1:], 8), split(cases, 8), strict=True))


MANY_FIXED = dict.fromkeys(range(1, 11), 0.0)
TOKENS = policy({"metric": "tokens", "max_increase": "25%"})


@pytest.mark.parametrize("stored", [1, 5, None])
@pytest.mark.parametrize("shards", [2, 5, 20])
@pytest.mark.parametrize(
    "make",
    [
        lambda **given: request({0: 0.0}, **given),
        lambda **given: request({0: 0.6}, **given),
        lambda **given: request({0: 0.0}, MANY_FIXED, **given),
        lambda **given: request(MANY_FIXED, **given),
        lambda **given: request(scripted(otherwise=0.95), **given),
        lambda **given: request({0: CRASH}, {0: CRASH}, **given),
        lambda **given: request({0: OUTAGE}, policy=policy({"metric": "error-rate", "max": 0.1}), **given),
        lambda **given: request({0: 0.0}, policy=policy({"metric": "score", "max_drop": 0.05}), **given),
        lambda **given: request(
            scripted({0: answer(tokens=900)}, answer(tokens=100)),
            scripted(otherwise=answer(tokens=100)),
            policy=TOKENS,
            **given,
        ),
    ],
)
def test_a_deterministic_agent_gets_the_same_verdict_sharded_or_not(make, shards, stored):
    whole, merged = (make(cases=12, stored=stored).run(count).results for count in (1, shards))
    assert (merged.verdict, changes(merged)) == (whole.verdict, changes(whole))
    assert [rule.outcome for rule in merged.rules] == [rule.outcome for rule in whole.rules]


def shards_of(made, count):
    return [made.play(made.start(Shard(index=index + 1, count=count))).results for index in range(count)]


def test_a_shard_leaves_rules_to_the_merge_and_may_be_empty():
    made = request(
        {0: 0.0}, {0: 0.0}, policy=policy({"metric": "pass-rate", "min": 0.9}, fail_on="threshold:0.9")
    )
    parts = shards_of(made, 12)
    assert {part.verdict for part in parts} == {"pass"}
    assert {rule.outcome for part in parts for rule in part.rules} == {"not-applied"}
    merged = join_shards([("", part) for part in parts])
    assert (merged.verdict, merged.run.shard, merged.rules[0].value) == ("pass", None, 0.9)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda parts: parts.pop(1), "Shard 2/3 is missing"),
        (lambda parts: parts.append(parts[0]), "Shard 1/3 is repeated, in file-0 and file-3"),
        (lambda parts: parts[0].cases.pop(), "hold 9 of 10 cases"),
        (lambda parts: setattr(parts[2], "stopped", "Interrupted."), "Shard 3/3 stopped early: Interrupted."),
        (lambda parts: setattr(parts[0].run, "suite_fingerprint", "x"), "file-0 belongs to another run"),
        (lambda parts: setattr(parts[0].run.change, "commit", "abc"), "a different commit"),
        (lambda parts: setattr(parts[0].run.shard, "count", 4), "a different number of shards"),
        (lambda parts: setattr(parts[0], "policy", policy(fail_on="none")), "a different set of rules"),
        (lambda parts: setattr(parts[0].baseline, "commit", "abc"), "a different baseline"),
    ],
)
def test_a_missing_repeated_or_foreign_shard_is_an_error(spoil, message):
    parts = shards_of(request(), 3)
    spoil(parts)
    merged = join_shards([(f"file-{index}", part) for index, part in enumerate(parts)])
    assert merged.verdict == "error"
    assert message in merged.stopped


def test_the_command_merges_shards_without_calling_the_agent(repo, tmp_path):
    project = Project(repo)
    project.cases(5)
    project.echo()
    assert project.run("--trials", "5", "--output-dir", "base").code == 0
    project.agent("""
        def answer(case):
            note(case.name)
            return "wrong" if case.name == "case-3" else case.input
    """)
    options = ("--baseline", "base/results.json", "--output-dir")
    codes = [project.run("--shard", f"{index}/2", *options, f"shards/{index}").code for index in (1, 2)]
    assert sorted(codes) == [0, 1]
    project.take_calls()

    summary, outputs = tmp_path / "summary", tmp_path / "outputs"
    runner = {
        "GITHUB_EVENT_NAME": "schedule",
        "GITHUB_STEP_SUMMARY": str(summary),
        "GITHUB_OUTPUT": str(outputs),
    }
    merged = repo.evalgate("merge", "shards", "--json", env=runner)
    assert (merged.code, project.calls()) == (1, [])
    assert [case["name"] for case in merged.results["cases"]] == [f"case-{index}" for index in range(5)]
    assert merged.case("case-3")["change"] == "regressed"
    assert "1 regression" in merged.summary and "1 regression" in summary.read_text()
    assert {file.name for file in merged.output_dir.iterdir()} >= {"junit.xml", "report.html"}
    assert json.loads(merged.stdout)["test_passes"].count(False) == 1

    green = f"shards/{codes.index(0) + 1}"
    missing = repo.evalgate("merge", green)
    assert (missing.code, missing.results["verdict"]) == (3, "error")
    assert "is missing" in missing.text
    nothing = repo.evalgate("merge", "evals")
    assert nothing.code == 2 and "no results.json found" in nothing.text


def test_the_merge_lists_once_what_any_shard_found_changed_in_the_gate():
    made = request()
    parts = [made.play(made.start(Shard(index=index, count=2))).results for index in (1, 2)]
    everywhere, late = (GateChange(kind="evaluator", message=text) for text in ("A rule.", "A file."))
    parts[0].gate_changes, parts[1].gate_changes = [everywhere], [everywhere, late]
    assert join_shards([("", part) for part in parts]).gate_changes == [everywhere, late]
