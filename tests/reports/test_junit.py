from hypothesis import given
from hypothesis import strategies as st
from junitparser import Error, Failure, JUnitXml, Skipped

from evalgate.reports.junit import junit_chunks
from tests.reports import hostile
from tests.reports.samples import bad, case, crashed, decided, good, passing


def read(results):
    return JUnitXml.fromstring("".join(junit_chunks(results)).encode())


def outcomes(results):
    return {test.name: [type(each) for each in test.result] for suite in read(results) for test in suite}


def test_failures_errors_and_skips_are_apart():
    results = decided(
        [
            case("fine", good(), good()),
            case("wrong", bad(), good()),
            case("crash", crashed(), good(), suite="evals/other.json"),
            case("unchecked", [], suite="evals/other.json"),
            case("gone", [], relation="removed"),
        ]
    )
    assert outcomes(results) == {"fine": [], "wrong": [Failure], "crash": [Error], "unchecked": [Skipped]}
    totals = [(each.name, each.tests, each.failures, each.errors, each.skipped) for each in read(results)]
    assert totals == [("evals/refunds.json", 2, 1, 0, 0), ("evals/other.json", 2, 0, 1, 1)]
    [failure] = list(next(iter(read(results))))[1].result
    assert "outside the return window" in failure.message
    assert "- check_policy(days=45)" in failure.text


def test_a_red_gate_is_never_a_green_file():
    results = decided(passing(2), rules=[{"metric": "latency-p95", "max": 1}])
    assert outcomes(results) == {"order-0": [], "order-1": [], "verdict": [Failure]}


@given(st.text(st.characters(), max_size=20) | st.sampled_from([*hostile.PIECES, "\ud800"]))
def test_any_character_gives_valid_xml(text):
    results = decided([case("one", bad()), case("two", crashed())])
    assert list(outcomes(hostile.poisoned(results, text)).values()) == [[Failure], [Error]]
