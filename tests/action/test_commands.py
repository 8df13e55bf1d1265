from hypothesis import given
from hypothesis import strategies as st

from evalgate.github.commands import annotation
from tests.action.runner import COMMAND


@given(st.lists(st.sampled_from(["\n", "\r", "::error::", "##[error]", ",", "%0A", " ", "é"])).map("".join))
def test_any_text_makes_exactly_one_command(text):
    line = annotation("warning", text, title=text, file=text)
    assert len(line.splitlines()) == 1
    assert "##[" not in line
    assert [found[0] for found in COMMAND.findall(line)] == ["warning"]
