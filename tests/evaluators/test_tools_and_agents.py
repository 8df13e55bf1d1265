import pytest

from evalgate.errors import CallFailed
from evalgate.model.transcript import Interaction, ToolCall
from tests.evaluators.scoring import case, said, score, spec


@pytest.mark.parametrize(
    ("actual", "passing_modes"),
    [
        ("aab", {"exact", "in_order", "any_order"}),
        ("axab", {"in_order", "any_order"}),
        ("baa", {"any_order"}),
        ("ab", set()),
        ("", set()),
    ],
)
def test_trajectory_modes(actual, passing_modes):
    for mode in ("exact", "in_order", "any_order"):
        result = score(
            case(spec("ToolTrajectory", mode=mode), trajectory=list("aab")), said(calls=list(actual))
        )
        assert result.passed is (mode in passing_modes)


def test_an_empty_trajectory_expects_no_call():
    assert score(case(trajectory=[]), said(calls=[])).passed
    assert score(case(trajectory=[]), said(calls=["a"])).reason == "Expected: no tool call\nGot: a"


@pytest.mark.parametrize(
    ("actual", "passing"),
    [
        ({"id": 1}, {"subset", "exact", "ignore"}),
        ({"id": 1, "verbose": True}, {"subset", "ignore"}),
        ({"id": True}, {"ignore"}),
        ({}, {"ignore"}),
    ],
)
def test_arguments(actual, passing):
    for manner in ("subset", "exact", "ignore"):
        checked = case(
            spec("ToolTrajectory", arguments=manner), trajectory=[{"name": "a", "arguments": {"id": 1}}]
        )
        assert score(checked, said(calls=[ToolCall(name="a", arguments=actual)])).passed is (
            manner in passing
        )


def test_a_wrong_trajectory_is_shown_beside_the_expected_one():
    wanted = [{"name": "lookup", "arguments": {"id": "A-17"}}, "check_policy"]
    calls = [ToolCall(name="lookup", arguments={"id": "A-17"}), ToolCall(name="refund", arguments={"sum": 5})]
    assert score(case(trajectory=wanted), said(calls=calls)).reason.splitlines() == [
        'Expected in this order: lookup(id="A-17") → check_policy',
        'Got: lookup(id="A-17") → refund(sum=5)',
        "Missing: check_policy",
    ]


def test_no_pass_mark_excuses_a_forbidden_tool():
    checked = case(
        spec("ToolTrajectory", threshold=0.1, forbidden=["delete_*"]), turns=[{"trajectory": ["a"]}, {}]
    )
    assert score(checked, said(calls=["a"]), said(calls=["b"])).passed
    result = score(checked, said(calls=["a"]), said(calls=["delete_user"]))
    assert (result.passed, result.reason) == (False, "Expected no call to delete_*, but got delete_user().")


def test_partial_credit_as_judge_llm_spells_it():
    checked = case(spec("trajectory_evaluator", sequence_match_type="partial"), trajectory=["a", "b"])
    result = score(checked, said(calls=["b"]))
    assert (result.value, result.passed) == (0.5, False)
    assert score(checked, said(calls=["b", "x", "a"])).passed


def test_a_swarms_trajectory_may_name_agents_or_tools():
    swarm = said(calls=["search", "handoff_to_agent", "write"], agents=["researcher", "writer"])
    exact = spec("ToolTrajectory", mode="exact")
    assert score(case(exact, trajectory=["researcher", "writer"]), swarm).passed
    assert score(case(exact, trajectory=["search", "write"]), swarm).passed
    assert not score(case(exact, trajectory=["writer", "researcher"]), swarm).passed


@pytest.mark.parametrize(
    "checked",
    [
        case(spec("ToolCalled", tool_name="a")),
        case(forbidden_tools=["a"]),
        case(trajectory=[]),
        case(agents=["a"]),
    ],
)
def test_what_the_target_does_not_show_is_neither_a_pass_nor_a_zero(checked):
    with pytest.raises(CallFailed, match="which the target did not show") as raised:
        score(checked, said(calls=None))
    assert raised.value.failure.kind == "infrastructure"


@pytest.mark.parametrize(
    ("options", "expected", "actual", "value", "passed"),
    [
        ({"sequence_match_type": "exact"}, "rsa", "rsa", 1, True),
        ({"sequence_match_type": "exact"}, "rsa", "ras", 0, False),
        ({"sequence_match_type": "exact"}, "abcde", "abcd", 0, False),
        ({"sequence_match_type": "exact"}, "sa", "rsa", 0, False),
        ({"sequence_match_type": "exact"}, "aba", "ab", 0, False),
        ({"sequence_match_type": "exact", "min_match_ratio": 0}, "a", "b", 0, False),
        ({"sequence_match_type": "subset"}, "sa", "rsha", 1, True),
        ({"sequence_match_type": "subset"}, "sa", "as", 0, False),
        ({}, "sa", "ars", 1, True),
        ({}, "abcde", "abcd", 0, False),
        ({"allow_extra_agents": False}, "sa", "as", 1, True),
        ({"allow_extra_agents": False}, "sa", "sah", 0, False),
        ({"sequence_match_type": "flexible"}, "sa", "sh", 0.5, False),
        ({"sequence_match_type": "flexible", "min_match_ratio": 0.5}, "sa", "sh", 0.5, True),
        ({"sequence_match_type": "flexible"}, "sa", "x", 0, False),
    ],
)
def test_sub_agent_modes(options, expected, actual, value, passed):
    result = score(
        case(spec("subagent_evaluator", **options), agents=list(expected)), said(agents=list(actual))
    )
    assert (result.value, result.passed) == (value, passed)


def test_sub_agent_details_name_the_missing_and_the_extra():
    result = score(case(agents=["search", "booking"]), said(agents=["router", "search"]))
    assert result.reason == "Expected in any order: search → booking\nGot: router → search\nMissing: booking"
    assert result.details["agents_missing"] == ["booking"]
    assert result.details["agents_extra"] == ["router"]
    assert result.details["invocation_results"][0]["match_details"]["all_expected_present"] is False


def test_each_turn_is_held_to_its_own_chain_and_the_ratio_decides_across_turns():
    checked = case(turns=[{"agents": [agent]} for agent in "abcde"])
    assert score(checked, *(said(agents=[agent]) for agent in "abcdx")).passed
    swapped = score(checked, *(said(agents=[agent]) for agent in "acbde"))
    assert (swapped.value, swapped.passed, swapped.turn) == (0.6, False, 2)


def test_a_chain_of_transfers_need_not_name_the_root_agent():
    strict = spec("SubAgentEvaluator", sequence_match_type="exact", allow_extra_agents=False)
    checked = case(strict, agents=["search", "reply"], agents_are_transfers=True)
    assert score(checked, said(agents=["router", "search", "reply"])).passed
    assert not score(checked, said(agents=["router", "helper", "search", "reply"])).passed


def test_interactions_without_messages_are_checked_exactly():
    def visit(name, *after):
        return Interaction(node_name=name, dependencies=list(after))

    checked = case(interactions=[visit("a"), visit("b", "a"), visit("c", "a")])
    assert score(checked, said(interactions=[visit("a"), visit("c", "a"), visit("b", "a")])).passed
    result = score(checked, said(interactions=[visit("a"), visit("b", "a"), visit("c", "b")]))
    assert result.reason == "Expected: a → b (after a) → c (after a)\nGot: a → b (after a) → c (after b)"
