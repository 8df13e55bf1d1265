import pytest
from strands_evals import evaluators as sdk
from strands_evals.evaluators import chaos, redteam

from evalgate.errors import BadInput
from evalgate.evaluators.builtin import BUILT_IN, class_name
from tests.evaluators.scoring import case, panel, said, score, spec


def names(checked, **settings):
    return [evaluator.name for evaluator in panel(**settings).for_case(checked)]


def fingerprint(entry, **settings):
    return panel(**settings).for_case(case(entry, output="a"))[0].fingerprint


def test_every_evaluator_of_the_sdk_is_known():
    exported = {*sdk.__all__, *chaos.__all__, *redteam.__all__} - {"Evaluator", "StructuredOutputReport"}
    assert exported <= set(BUILT_IN)


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("goal-success-rate", "GoalSuccessRateEvaluator"),
        ("equals", "Equals"),
        ("subagent_evaluator", "SubAgentEvaluator"),
        ("trajectory_evaluator", "ToolTrajectory"),
        ("trajectory", "TrajectoryEvaluator"),
        ("Builtin.Helpfulness", None),
    ],
)
def test_short_names(written, name):
    assert class_name(written) == name


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (spec("Contians"), 'unknown evaluator "Contians". Did you mean "Contains"?'),
        (spec("helpfullness"), 'Did you mean "HelpfulnessEvaluator"?'),
        (spec("Contains", vaule="a"), 'Contains has no option "vaule". Did you mean "value"?'),
        (spec("Contains", value=""), 'option "value"'),
        (spec("Contains", value="a", threshold=80), 'option "threshold"'),
        (spec("ToolCalled"), 'ToolCalled needs the option "tool_name".'),
        (spec("ToolTrajectory", mode="sorted"), "'exact', 'in_order', 'any_order'"),
        (spec("StateEquals", value=1), 'needs the "name"'),
        (spec("OutputEvaluator", rubrik="a"), 'no option "rubrik". Did you mean "rubric"?'),
        (spec("OutputEvaluator", rubric=["a"]), 'option "rubric": write it as text'),
        (spec("helpfulness", version="v9"), "could not be built"),
        (spec("SkillInvoked"), 'needs the option "skill_name"'),
        (spec("missing:Check"), "cannot import missing"),
    ],
)
def test_a_faulty_entry_is_refused_with_its_place(entry, message):
    with pytest.raises(BadInput, match=r"^evals/a\.json:2: ") as raised:
        panel().for_case(case(entry))
    assert message in str(raised.value)


def test_the_settings_name_evaluators_only_for_cases_that_name_none():
    assert names(case(output="a"), evaluator=[spec("equals")]) == ["Equals"]
    assert names(case("contains", output="a"), evaluator=[spec("equals")]) == ["Contains"]


def test_two_of_one_class_keep_their_names_in_any_order():
    entries = [spec("Contains", value="refund"), spec("Contains", value="30 days"), spec("Contains")]
    entries += [spec("Contains", value="x", case_sensitive=flag) for flag in (True, False)]
    forward = names(case(*entries))
    assert forward[:3] == ["Contains(refund)", "Contains(30 days)", "Contains"]
    assert len(set(forward)) == 5
    assert names(case(*reversed(entries))) == forward[::-1]


def test_a_repeated_entry_counts_once_and_a_repeated_name_is_refused():
    assert names(case("equals", "Equals", output="a")) == ["Equals"]
    with pytest.raises(BadInput, match='two evaluators are named "same"'):
        names(case(spec("Contains", value="a", name="same"), spec("Equals", name="same")))


@pytest.mark.parametrize(
    ("expected", "chosen"),
    [
        ({"output": "Paris"}, ["Contains"]),
        ({"output": {"a": 1}}, ["StructuredOutputEvaluator"]),
        ({"output": '{"a": 1}'}, ["StructuredOutputEvaluator"]),
        ({"output": "The weather in London is..."}, ["OutputEvaluator"]),
        (
            {"output": "a", "contains": ["b"], "not_contains": ["c"]},
            ["Contains", "ContainsAll", "NotContains"],
        ),
        (
            {"trajectory": ["a"], "forbidden_tools": ["b"], "agents": ["c"]},
            ["ToolTrajectory", "SubAgentEvaluator"],
        ),
        ({"assertions": ["It is polite."]}, ["GoalSuccessRateEvaluator"]),
        ({"interactions": [{"node_name": "a", "messages": ["Done."]}]}, ["InteractionsEvaluator"]),
        ({"output": ""}, []),
    ],
)
def test_evaluators_are_chosen_from_what_a_case_expects(expected, chosen):
    assert names(case(**expected)) == chosen


def test_the_choice_for_text_follows_the_judge_and_the_target():
    sentence, prose = case(output="The capital is Paris."), case(output="The capital is Paris. " * 3)
    assert names(sentence) == ["Contains"]
    assert names(sentence, judge_model="the.judge") == ["OutputEvaluator"]
    assert names(case(output="Paris."), judge_model="the.judge") == ["Contains"]
    assert names(prose, adk_url="http://127.0.0.1:8000") == ["Rouge1"]


def test_notices_say_what_was_chosen_and_what_is_left_unchecked():
    judges = panel()
    for checked in (
        case(name="a", output="x"),
        case(name="a", output="the base's version"),
        case(name="b", output="y", trajectory=["t"]),
        case(name="empty"),
        case("Equals", name="c", output="x", trajectory=["t"]),
        case("Equals", name="d", output="x", turns=[{"trajectory": []}]),
    ):
        judges.for_case(checked)
    assert judges.notices == [
        "evals/a.json names no evaluator, so these were chosen from what its cases expect: "
        "Contains (2 cases), ToolTrajectory (1 case).",
        'evals/a.json: there is nothing to check in case "empty". Add an expectation or an evaluator.',
        'evals/a.json: no evaluator checks expected_trajectory in 2 cases, such as "c". Add ToolTrajectory.',
    ]


def test_a_case_overrides_options_by_any_name_of_the_evaluator():
    def passes(key, **options):
        checked = case("subagent_evaluator", agents=["a", "b"], more={"evaluator_options": {key: options}})
        return score(checked, said(agents=["b", "a"])).passed

    assert not passes("SubAgentEvaluator", sequence_match_type="exact")
    assert not passes("subagent_evaluator", sequence_match_type="exact")
    assert passes("ResponseEvaluator", similarity_threshold=0.9)
    with pytest.raises(BadInput, match='Did you mean "SubAgentEvaluator"'):
        passes("SubAgnetEvaluator", sequence_match_type="exact")


def test_a_fingerprint_changes_with_all_that_could_change_a_score():
    different = [
        fingerprint(spec("Contains")),
        fingerprint(spec("Contains", value="b")),
        fingerprint(spec("Contains", value="b", threshold=0.5)),
        fingerprint(spec("OutputEvaluator")),
        fingerprint(spec("OutputEvaluator", rubric="Be kind.")),
        fingerprint(spec("OutputEvaluator"), default_rubrics={"output": "Be brief."}),
        fingerprint(spec("OutputEvaluator", model_id="us.amazon.nova-pro-v1:0")),
        fingerprint(spec("OutputEvaluator"), judge_model="us.amazon.nova-lite-v1:0"),
        fingerprint(spec("refusal")),
        fingerprint(spec("refusal", should_refuse=True)),
    ]
    assert len(set(different)) == len(different)


def test_a_fingerprint_ignores_names_and_an_overridden_model():
    assert fingerprint(spec("contains", name="x", case_sensitive=True)) == fingerprint(spec("Contains"))
    judge = {"judge_model": "us.amazon.nova-lite-v1:0"}
    assert fingerprint(spec("helpfulness", model="a.b", name="x"), **judge) == fingerprint(
        spec("helpfulness"), **judge
    )
