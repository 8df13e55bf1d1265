import re
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from evalgate.reports.markdown import escaping
from evalgate.reports.rerun import Reruns
from tests.reports import hostile, samples
from tests.reports.rendered import Rendered, comment

FRAGMENTS = [*hostile.PIECES, *"`\\|*_[]()<>&#@!~$:-+=1. \n\ta", "``", "```", "1. ", "http://", "www."]
texts = st.lists(st.sampled_from(FRAGMENTS) | st.text(max_size=3), max_size=8).map("".join)


def assert_inert(markdown):
    page = Rendered(markdown)
    assert not page.links
    assert not page.comments
    assert not {"img", "script", "h1", "em", "del", "blockquote", "ol", "input"} & set(page.tags)
    assert not re.search(r"@\w|#\d|GH-\d", page.prose)
    assert not re.search(r"<!--|^\s*::|##\[|[\x00\x1b\r\u202e]", markdown, re.MULTILINE)
    return page


@given(texts)
def test_text_stays_in_its_table_cell(text):
    cells = [escaping.text(text), escaping.code(text), escaping.lines(text)]
    page = assert_inert(f"| a | b | c | d |\n|-|-|-|-|\n| {' | '.join(cells)} | last |")
    assert page.tags.count("td") == 4
    assert page.text.split()[-1] == "last"


@given(texts)
def test_text_starts_no_block(text):
    page = assert_inert(f"before\n{escaping.lines(text)}\n\n<p>{escaping.html(text)}</p>\n")
    assert set(page.tags) <= {"p", "br", "code", "span"}


@given(texts)
def test_text_stays_in_its_code_block(text):
    page = assert_inert(f"{escaping.fenced(text)}\nafter")
    assert page.tags == ["pre", "code", "p"]


@pytest.mark.parametrize("text", ["a|b", "<b>&amp;</b>", "2 * 3_ [x](y) \\ ~z~", "1. # $5 or $6", "@me #1"])
def test_escaped_text_reads_as_it_was_written(text):
    assert Rendered(escaping.text(text)).text.replace(escaping.BREAK, "").strip() == text


def test_ordinary_names_need_no_escapes():
    assert escaping.text("late_refund-2 (evals/a.json:41)") == "late_refund-2 (evals/a.json:41)"


@pytest.mark.parametrize("verdict", ["pass", "fail", "error"])
def test_no_string_of_a_forks_results_can_act(verdict):
    results = hostile.every_kind_of_case().model_copy(update={"verdict": verdict})
    cells = Rendered(comment(hostile.poisoned(results, "x"))).tags.count("td")
    for piece in [*hostile.PIECES, hostile.TEXT]:
        page = assert_inert(comment(hostile.poisoned(results, piece), limit_bytes=1_000_000))
        assert page.tags.count("h2") == 1
        if piece is not hostile.TEXT:
            assert page.tags.count("td") == cells


@pytest.mark.parametrize(
    "forged",
    [{"server_url": "https://evil.invalid"}, {"repository": "acme/shop)![x](y"}, {"repository": "acme/.."}],
)
def test_a_forged_address_is_not_linked(forged):
    results = samples.one_regression()
    results.run.change = results.run.change.model_copy(update=forged)
    assert Rendered(comment(results)).links == []


def test_a_job_links_only_to_its_own_server_and_repository(monkeypatch):
    results = samples.one_regression()
    results.run.change.server_url = "https://git.acme.invalid"
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://git.acme.invalid")
    assert "https://git.acme.invalid/acme/shop/actions/runs/77" in Rendered(comment(results)).links
    monkeypatch.setenv("GITHUB_REPOSITORY", "acme/other")
    assert Rendered(comment(results)).links == []


@pytest.mark.parametrize("piece", [*hostile.PIECES, "x](evil.invalid) ", '"><img src=x>'])
def test_a_files_name_cannot_change_its_link(piece):
    suite = piece.replace("/", "-")
    cases = [
        samples.case("new", samples.bad(), suite=suite),
        samples.case("old", samples.bad(), samples.bad(), suite=suite),
    ]
    page = Rendered(comment(samples.decided(cases)))
    assert [link.startswith("https://github.com/acme/shop/") for link in page.links] == [True] * 3


def test_a_path_cannot_lead_a_link_out_of_the_repository():
    results = samples.decided([samples.case("one", samples.bad(), suite="../../../../evil/repo")])
    assert Rendered(comment(results)).links == ["https://github.com/acme/shop/actions/runs/77"]


@pytest.mark.parametrize(
    "name", ["it's $(echo no) `echo no`; echo no", "two\nlines ü", "<!-- evalgate", "##[error]", "*", "```"]
)
def test_the_pasted_command_passes_the_name_as_one_word(name):
    results = samples.decided([samples.case(name, samples.bad())])
    results.run.rerun += ["my evals/"]
    command = Rendered(comment(results)).blocks[-1]
    script = f"evalgate() {{ printf '%s\\0' \"$@\"; }}\n{command}"
    words = subprocess.check_output(["bash", "-c", script]).decode().split("\0")[:-1]
    assert words == ["run", "my evals/", "--only", name]


def test_the_command_names_the_file_when_two_share_the_name_and_runs_only_evalgate():
    results = samples.decided([samples.case("one", samples.bad(), suite=f"{each}.json") for each in "ab"])
    results.run.rerun = ["sh", "-c", "anything"]
    assert Reruns(results).command(results.cases[1]) == "evalgate run --only b.json::one"
