import pytest

from evalgate.model.transcript import ToolCall
from evalgate.reports.causes import group_by_cause
from evalgate.reports.evidence import evidence_of
from tests.reports.rendered import Rendered, comment
from tests.reports.samples import (
    LOOKUP,
    POLICY,
    REFUND,
    bad,
    case,
    crashed,
    decided,
    exchange,
    good,
    score,
    trial,
)


def regressed(head, base=None):
    return decided([case("one", head, base or good())]).cases[0]


def diff(head, base=None):
    return evidence_of(regressed(head, base)).diff[1:]


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (bad(calls=[LOOKUP]), "no longer calls `check_policy`"),
        (bad(calls=[LOOKUP, POLICY, REFUND]), "now calls `issue_refund`"),
        (bad(calls=[POLICY, LOOKUP]), "calls `lookup_order` at another point"),
        (bad(calls=[LOOKUP, ToolCall(name="check_policy")]), "calls `check_policy` with other arguments"),
        (
            bad(calls=[LOOKUP, POLICY.model_copy(update={"failed": True})]),
            "now gets an error from `check_policy`",
        ),
        (bad(calls=[LOOKUP, POLICY]), "now fails `OutputEvaluator`"),
        (bad(agents=["triage", "sales"]), "no longer hands off to `billing`"),
        (bad(agents=["triage", "billing", "sales"]), "now hands off to `sales`"),
        (bad(agents=["triage", "billing", "triage"]), "takes another route at `triage`"),
        (crashed(), "ends in `KeyError`"),
    ],
)
def test_the_cause_is_named(head, cause):
    [group] = group_by_cause([regressed(head, good(agents=["triage", "billing"]))])
    assert group.title == f"`one` {cause}"


def test_errors_that_differ_only_in_an_id_are_one_cause():
    messages = ["request 7f3a-91 failed", "request 0c-44d2 failed", "no such customer"]
    groups = group_by_cause([regressed(crashed(message)) for message in messages])
    assert [len(group.cases) for group in groups] == [2, 1]


def test_the_diff_starts_at_the_first_departure_of_a_long_trajectory():
    calls = [ToolCall(name=f"step{number}") for number in range(50)]
    assert diff(bad("Done.", calls), good("Done.", [*calls, POLICY])) == [
        "  …",
        "  step48()",
        "  step49()",
        "- check_policy(days=45)",
        "  Done.",
    ]


def test_a_departing_hand_off_is_in_the_diff():
    lines = diff(bad(agents=["triage", "sales"]), good(agents=["triage", "billing"]))
    assert lines[:3] == ["  → triage", "- → billing", "+ → sales"]


def test_a_difference_at_the_end_of_a_long_answer_is_shown():
    start = "word " * 2000
    *_, old, new = diff(bad(start + "sixty days"), good(start + "thirty days"))
    assert old.startswith("- ") and old.endswith("thirty days")
    assert new.startswith("+ ") and new.endswith("sixty days")


def test_calls_that_one_side_could_not_show_are_no_departure():
    unseen = bad()
    unseen.transcript.exchanges[0].tool_calls = None
    assert diff(unseen) == ["- That order is past the 30-day window.", "+ Your refund is on its way."]


def test_the_failing_trial_is_shown_when_others_pass():
    result = decided([case("one", [good(), bad(), bad()])], trials=3).cases[0]
    assert "  Your refund is on its way." in evidence_of(result).diff


def test_the_failed_turn_and_each_differing_field_are_shown():
    def talk(second, judged):
        turns = [exchange("Hello.", question="Hi"), exchange(second, question="Total?"), exchange("Bye.")]
        return trial(*turns, scores={"StructuredOutputEvaluator": judged})

    fields = [f"field{number}: expected 1, got 2" for number in range(12)]
    head = talk({"total": 2}, score(0.0, "\n".join(fields), turn=2))
    page = Rendered(comment(decided([case("talk", head, talk({"total": 1}, score(1.0)))])))
    assert page.blocks[0] == '# turn 2: Total?\n  {\n-  "total": 1\n+  "total": 2\n  }\n'
    assert "StructuredOutputEvaluator 1.00 → 0.00, turn 2: " + "\n".join(fields) in page.unfolded
