"""Masking, printable text, error kinds, pacing and the results file."""

import asyncio
import base64
import json
import urllib.error

import pytest
from botocore.exceptions import ClientError, NoCredentialsError, ReadTimeoutError
from hypothesis import given
from hypothesis import strategies as st

from evalgate.calls.failures import agent_failure
from evalgate.calls.pacing import Pacer
from evalgate.errors import BadInput, CallFailed
from evalgate.files.results import parse_results, results_chunks
from evalgate.model.case import Case, Turn
from evalgate.model.results import CaseResult, Results
from evalgate.model.trial import Failure, Trial
from evalgate.text.masking import Masker
from evalgate.text.printable import printable
from evalgate.worker.exceptions import describe

TRICKY = st.lists(st.sampled_from([*":#[ \t\r\n\x1b\x85\u2028\xa0", "error", "::", "##["])).map("".join)


@given(TRICKY)
def test_printed_text_holds_no_command_and_no_escape(text):
    printed = printable(text)

    assert not {"\x1b", "\r"} & set(printed)
    assert "##[" not in printed
    assert not any(line.lstrip().startswith("::") for line in printed.split("\n"))


@given(
    st.text(st.characters(codec="utf-8", exclude_categories=["Z", "C"], exclude_characters="*"), min_size=8),
    st.text(),
)
def test_secret_is_masked_however_it_is_spelt(secret, around):
    masker = Masker.from_environment({"DB_PASSWORD": secret})
    encoded = base64.b64encode(secret.encode()).decode().rstrip("=")

    for spelling in (secret, json.dumps(secret)[1:-1], encoded):
        assert spelling not in masker.text(around + spelling + around)


def test_only_secrets_are_masked():
    environment = {
        "DATABASE_URL": "postgres://shop:s3cr3t-pass@db/shop",
        "TOKENIZERS_PARALLELISM": "sometimes",
        "INPUT_OAUTH-TOKEN-URL": "https://login.example/token",
        "INPUT_COMMENT-KEY": "refunds-suite",
        "SHORT_KEY": "yes",
    }

    masked = Masker.from_environment(environment).text(" ".join(environment.values()))

    assert masked == " ".join(environment.values()).replace("s3cr3t-pass", "***")


def test_secret_that_equals_one_of_our_words_damages_nothing():
    case = Case(suite="s", name="n", turns=[Turn(input="regressed")])
    results = Results(cases=[CaseResult(suite="s", name="n", case=case, change="regressed")])

    [masked] = Masker(["regressed"]).results(results).cases

    assert (masked.change, masked.case.input) == ("regressed", "***")


def aws_error(code, operation="Converse"):
    return ClientError({"Error": {"Code": code}}, operation)


def http_error(status):
    return urllib.error.HTTPError("http://127.0.0.1/", status, "", {}, None)


@pytest.mark.parametrize(
    ("error", "expected"),
    [
        (KeyError("order"), "agent"),
        (TimeoutError(), "agent"),
        (aws_error("ValidationException"), "agent"),
        (http_error(404), "agent"),
        (http_error(503), "infrastructure"),
        (ReadTimeoutError(endpoint_url="x"), "infrastructure"),
        (aws_error("AccessDeniedException", "GetItem"), "infrastructure"),
        (aws_error("throttlingException"), "infrastructure throttled"),
        (ExceptionGroup("", [http_error(429)]), "infrastructure throttled"),
        (aws_error("AccessDeniedException"), "infrastructure fatal"),
        (aws_error("ExpiredTokenException"), "infrastructure fatal"),
        (NoCredentialsError(), "infrastructure fatal"),
    ],
)
def test_whose_fault_an_exception_is(error, expected):
    failure = agent_failure(describe(error))

    assert failure.kind + " throttled" * failure.throttled + " fatal" * failure.fatal == expected


def test_service_that_only_throttles_is_given_up_on():
    async def refuse():
        raise CallFailed(
            Failure(kind="infrastructure", type="Throttling", message="slow down", throttled=True)
        )

    async def give_up():
        pacer = Pacer(4, patience=0.2)
        return await asyncio.gather(*(pacer.call(refuse) for _ in range(20)), return_exceptions=True)

    assert [error.failure.throttled for error in asyncio.run(give_up())] == [True] * 20


JSON = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**53), 2**53) | st.text(),
    lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
    max_leaves=8,
)


@given(st.lists(JSON, max_size=3))
def test_results_read_back_as_written(answers):
    case = Case(suite="s", name="n", turns=[Turn(input="q")])
    results = Results(
        cases=[
            CaseResult(suite="s", name="n", case=case, trials=[Trial(number=1, output=each)])
            for each in answers
        ]
    )

    written = "".join(results_chunks(results))
    reformatted = json.dumps(json.loads(written), indent=1) + "\n"

    for text in (written, written.replace("\n", "\r\n"), reformatted):
        assert parse_results(text.encode(), "results.json").model_dump() == results.model_dump()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b'{"format_version": 1, "verdict"', "not valid JSON"),
        (b"[]", "not an evalgate results file"),
        (b'{"format_version": 2}', "Upgrade evalgate"),
        (b'{"format_version": 1, "verdict": "pass", "cases": [{}]}', "damaged at cases.0.suite"),
    ],
)
def test_unreadable_results_are_refused_by_cause(content, said):
    with pytest.raises(BadInput, match=said):
        parse_results(content, "results.json")
