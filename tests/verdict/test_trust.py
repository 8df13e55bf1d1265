"""A base that has not earned trust neither excuses a failure nor convicts the change."""

import pytest

from evalgate.model.change import Change
from evalgate.model.results import Shard
from evalgate.reports.overview import overview_of
from evalgate.runner.shards import join_shards
from evalgate.verdict.decide import decide
from evalgate.verdict.follow_ups import rests_on_base
from tests.verdict.runs import (
    CRASH,
    alone,
    answer,
    changes,
    decided,
    kinds,
    no_baseline,
    policy,
    request,
    scripted,
    words,
)

TWO_CRASH = {0: CRASH, 1: CRASH}
REFUSAL = "The base ran lib/shop.py of this change. Install it as editable."
MAX_DROP = {"metric": "score", "max_drop": 0.1}


def failing(*but):
    return scripted(dict.fromkeys(but, 1.0), otherwise=0.0)


def on_push(results):
    results.run.records_baseline = True


def accepted(results):
    results.accepted = True


def refused(results):
    results.baseline.refusal = REFUSAL


def stale(results):
    results.baseline.distance, results.run.change = 2, Change(event="pull_request")


def both(*steps):
    return lambda results: [step(results) for step in steps]


@pytest.mark.parametrize("stored", [1, 5, None])
@pytest.mark.parametrize("shards", [1, 2, 10])
def test_a_base_that_errors_widely_excuses_no_failure_and_shows_its_error(stored, shards):
    results = request({0: 0.0}, TWO_CRASH, stored=stored).run(shards).results
    assert kinds(results) == [("fail", "no-baseline"), ("warn", "base-errors")]
    assert changes(results) == {0: None, 1: None}
    assert "KeyError: 'order'. This hit case-0 and case-1" in " ".join(overview_of(results).remarks)


@pytest.mark.parametrize("shards", [1, 10])
def test_errors_on_a_tenth_of_the_cases_are_known_failures(shards):
    results = request({0: 0.0}, {0: CRASH}).run(shards).results
    assert (results.verdict, kinds(results), changes(results)) == ("pass", [], {})


def test_a_change_that_mends_a_broken_base_passes_and_claims_no_comparison():
    results = decided({}, scripted(otherwise=CRASH))
    assert overview_of(results).headline == "passed, but the base gave no answer on 10 of 10 cases"
    assert decided({0: 0.0}, scripted(otherwise=CRASH), prepare=on_push).verdict == "pass"


def test_an_occasional_exception_of_a_live_base_does_not_turn_a_known_failure_red():
    assert decided({0: 0.0}, {0: [CRASH, 0.0]}, cases=3, stored=None).verdict == "pass"
    assert changes(decided({0: 0.0}, {0: [CRASH, 1.0]}, cases=3, stored=None)) == {0: "regressed"}


@pytest.mark.parametrize("crashes", [False, True])
def test_a_base_that_errors_widely_does_not_excuse_removing_a_protected_case(crashes):
    made = request({0: 0.0}, TWO_CRASH if crashes else {0: 0.0}, policy=policy(protect_cases=True))
    results = made.run().results
    removed = results.cases[0]
    removed.previous = removed.model_copy(update={"relation": None})
    removed.relation, removed.trials, removed.base_trials = "removed", [], []
    assert (("fail", "protected-case") in kinds(decide(results))) == crashes


@pytest.mark.parametrize("stored", [5, None])
@pytest.mark.parametrize("shards", [1, 3])
@pytest.mark.parametrize("fail_on", ["regression", "none"])
def test_a_suite_in_which_nothing_passes_on_either_side_is_not_green(stored, shards, fail_on):
    results = request(failing(), failing(), stored=stored, policy=policy(fail_on=fail_on)).run(shards).results
    assert kinds(results) == [("error", "nothing-passes")]
    assert sum(len(group.cases) for group in overview_of(results).groups) == 10


@pytest.mark.parametrize(
    ("only", "event", "reason"),
    [
        (["case-0", "case-1"], "local", ("warn", "known-failures")),
        (["case-*"], "local", ("error", "nothing-passes")),
        (["case-0", "case-1"], "pull_request", ("error", "nothing-passes")),
    ],
)
def test_cases_that_somebody_reruns_by_name_may_fail_on_both_sides(only, event, reason):
    def narrowed(results):
        results.run.only, results.run.change = only, Change(event=event)

    assert kinds(decided(failing(), failing(), cases=2, prepare=narrowed)) == [reason]


def test_a_shard_of_known_failures_is_green():
    made = request(failing(0), failing(0))
    parts = [made.play(made.start(Shard(index=index, count=2))).results for index in (1, 2)]
    assert [part.verdict for part in parts] == ["pass", "pass"]


def test_no_push_rule_or_label_makes_a_suite_green_in_which_nothing_passes():
    for step in (on_push, accepted):
        assert decided(failing(), prepare=both(no_baseline, step)).verdict == "error"
    assert alone(failing(), policy=policy({"metric": "pass-rate", "min": 0})).verdict == "error"
    assert kinds(alone(failing())) == [("fail", "no-baseline")]
    assert "min: 0" not in words(alone(failing()))


@pytest.mark.parametrize("shards", [1, 3])
def test_a_base_that_fails_everything_excuses_nothing(shards):
    assert kinds(request(failing(0, 1), failing()).run(shards).results) == [("error", "failing-base")]
    assert request({}, failing()).run(shards).results.verdict == "pass"


@pytest.mark.parametrize("step", [accepted, on_push])
def test_a_partial_mend_of_such_a_base_can_be_accepted_and_recorded(step):
    assert kinds(decided(failing(0), failing(), prepare=step)) == [("warn", "failing-base")]


@pytest.mark.parametrize("doubt", [refused, both(no_baseline, refused), stale])
@pytest.mark.parametrize("base", [1.0, 0.0])
def test_against_a_doubtful_base_a_failure_is_shown_and_is_neither_red_nor_green(doubt, base):
    results = decided({0: 0.0}, {0: base}, prepare=doubt)
    assert kinds(results) == [("error", "stale-baseline" if doubt is stale else "untrusted-base")]
    assert (results.summary.regressions, results.cases[0].blocks) == (0, False)
    assert [case.name for group in overview_of(results).groups for case in group.cases] == ["case-0"]
    assert doubt is stale or overview_of(results).cause == REFUSAL


@pytest.mark.parametrize(
    ("head", "rules", "verdict"),
    [
        ({}, policy(), "pass"),
        ({0: 0.0}, policy(fail_on="none"), "pass"),
        ({0: 0.0}, policy(MAX_DROP | {"severity": "warn"}, fail_on="none"), "pass"),
        ({0: 0.0}, policy(MAX_DROP, fail_on="none"), "error"),
        ({}, policy(MAX_DROP), "error"),
        ({0: 0.0}, policy({"metric": "pass-rate", "min": 0.5}), "error"),
        ({0: 0.0}, policy({"metric": "pass-rate", "min": 1}), "fail"),
        ({0: 0.0}, policy(fail_on="any"), "fail"),
    ],
)
def test_a_refused_base_is_an_error_only_where_a_comparison_matters(head, rules, verdict):
    results = decided(head, stored=None, policy=rules, prepare=refused)
    assert results.verdict == verdict
    assert REFUSAL in words(results)
    assert "no regressions" not in overview_of(results).headline


@pytest.mark.parametrize("doubt", [refused, stale])
def test_the_label_accepts_what_a_doubtful_base_leaves_open(doubt):
    assert decided({0: 0.0}, prepare=both(doubt, accepted)).verdict == "pass"


@pytest.mark.parametrize(("head", "verdict"), [({}, "pass"), ({0: 0.0}, "error")])
@pytest.mark.parametrize("refusing", [0, 1])
def test_one_shards_refusal_holds_for_the_merge(head, verdict, refusing):
    made = request(head, stored=None)
    parts = [made.start(Shard(index=index, count=2)) for index in (1, 2)]
    both(no_baseline, refused)(parts[refusing])
    parts = [made.play(part).results for part in parts]
    merged = join_shards([("", part) for part in parts])
    assert (merged.verdict, [reason.kind for reason in merged.reasons]) == (verdict, ["untrusted-base"])


def test_what_only_looks_worse_than_an_ancestor_needs_the_base_too():
    dearer = (scripted(otherwise=answer(tokens=count)) for count in (900, 100))
    limit = policy({"metric": "tokens", "max_increase": "25%"})
    for results in (decided({0: 0.6}, prepare=stale), decided(*dearer, policy=limit, prepare=stale)):
        assert (results.verdict, rests_on_base(results)) == ("error", True)
    harmless = decided(prepare=stale)
    assert (kinds(harmless), rests_on_base(harmless)) == ([], False)
