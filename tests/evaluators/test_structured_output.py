import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evalgate.errors import BadInput
from evalgate.evaluators.exact.values import unpaired
from tests.evaluators.scoring import case, panel, said, score, spec, transcript


def check(expected, answer):
    return score(case("StructuredOutputEvaluator", output=expected), answer)


@pytest.mark.parametrize(
    ("expected", "actual", "passed"),
    [
        ({"a": "x"}, {"a": "x", "extra": 1}, True),
        ({"a": "x"}, {"a": "X"}, False),
        ({"a": None}, {}, True),
        ({"a": None}, {"a": None}, True),
        ({"a": None}, {"a": ""}, False),
        ({"a": 1}, {"a": 1.0}, True),
        ({"a": 1}, {"a": True}, False),
        ({"a": [False]}, {"a": [0]}, False),
        ({"a": 1}, {"a": "1"}, False),
        ({"a": [1, 2]}, {"a": [2, 1]}, True),
        ({"a": [1, 1, 2]}, {"a": [1, 2, 2]}, False),
        ({"a": [1]}, {"a": [1, 2]}, False),
        ({"a": []}, {}, False),
        ({"a": {"b": [1, 2], "c": None}}, {"a": {"b": [2, 1], "d": 0}}, True),
        ({"a": {"b": None}}, {"a": 3}, False),
        ({"a": [{"k": 1}, {"k": 1, "v": 2}]}, {"a": [{"k": 1, "v": 2}, {"k": 1, "v": 3}]}, True),
        ('{"a": [1, 2]}', {"a": [2, 1]}, True),
        ([{"k": 1}, {"k": 2}], [{"k": 2}, {"k": 1}], True),
    ],
)
def test_fields_are_compared(expected, actual, passed):
    assert check(expected, said("Some prose.", structured_output=actual)).passed is passed


@pytest.mark.parametrize(
    "text",
    [
        '{"a": 1}',
        'Sure:\n```json\n{"a": 1}\n```\nDone.',
        '```\n{"a": 1}\n```',
        'With {braces} and [1], the result is {"a": 1}. Also {"note": 2}',
        '```python\nprint(1)\n```\n{"a": 1}',
    ],
)
def test_json_is_found_in_the_text(text):
    assert check({"a": 1}, text).passed


@pytest.mark.parametrize(
    "text", ["No.", '{"outer": {"a": 1}, "cut', '{"a": 1} is wrong: {"a": 2}', "[" * 100_000]
)
def test_text_without_the_answer_fails(text):
    assert check({"a": 1, "b": None}, text).passed is False


def test_the_structured_output_wins_over_the_text():
    assert not check({"a": 1}, said('{"a": 1}', structured_output={"a": 2})).passed


def test_each_differing_field_is_shown():
    expected = {"id": 1, "tags": ["a", "b"], "loop": None, "ship": {"city": "Oslo"}, "ok": True}
    result = check(expected, said({"id": 1, "tags": ["a", "c"], "loop": 3, "ship": {}, "ok": 1}))
    assert result.value == pytest.approx(0.2)
    assert result.reason.splitlines() == [
        'tags: expected ["a", "b"], got ["a", "c"]. Missing: ["b"].',
        "loop: expected it to be absent, got 3.",
        'ship.city: expected "Oslo", but it is absent.',
        "ok: expected true, got 1.",
    ]


def test_a_broken_expectation_is_refused_and_prose_does_not_apply():
    with pytest.raises(BadInput, match="not valid JSON"):
        panel().for_case(case("structured-output", output='{"a": 1,}'))
    assert panel().for_case(case("structured-output", output="Paris")) == []


documents = st.recursive(
    st.booleans() | st.integers(0, 2) | st.text("ab`{", max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("abc"), inner, max_size=3),
)


def reordered(value):
    if isinstance(value, dict):
        return {"added": 0} | {key: reordered(each) for key, each in value.items()}
    return [reordered(each) for each in reversed(value)] if isinstance(value, list) else value


@given(documents)
def test_order_and_further_fields_never_matter(document):
    assert check({"d": document}, f"Here: {json.dumps(reordered({'d': document}))}.").passed


@given(st.lists(st.sets(st.integers(0, 3)), max_size=4))
def test_as_many_items_as_possible_are_paired(wishes):
    most = max(sum(map(set.__contains__, wishes, order)) for order in itertools.permutations(range(4)))
    assert len(unpaired(wishes, range(4), set.__contains__)) == len(wishes) - most


def test_state_is_compared_by_name():
    record = transcript("Done.", environment_state={"cart": ["tea"], "total": 3})
    assert score(case(spec("StateEquals", name="cart", value=["tea"])), record).passed
    assert score(
        case(spec("StateEquals", name="total"), environment_state={"total": 3, "x": 1}), record
    ).passed
    assert score(case(environment_state={"total": 4, "x": 1}), record).reason.splitlines() == [
        "State total: expected 4, got 3.",
        "State x: expected 1, but the task returned no such state.",
    ]
