import io
import json
import zipfile

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from evalgate.errors import BadInput
from evalgate.files.document import parse_document, read_document
from evalgate.files.limits import DEEPEST, MOST_BYTES

TEXTS = st.text(st.sampled_from('ab"\\{}[]:, \n\té😀#'), max_size=8)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | TEXTS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3),
    max_leaves=12,
)


def parse(text, name):
    return parse_document(text.encode(), name).value


def refusal(text, name):
    with pytest.raises(BadInput) as refused:
        parse(text, name)
    return str(refused.value)


def records(value):
    if isinstance(value, dict):
        yield value
    for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else []:
        yield from records(item)


@given(VALUES)
def test_json_keeps_its_values_and_every_key_knows_its_line(value):
    text = json.dumps([value], indent=1)
    parsed, lines = parse(text, "a.json"), text.split("\n")
    assert parsed == [value]
    for record in records(parsed):
        assert lines[record.line - 1].rstrip(",").endswith(("{", "{}"))
        for key in record:
            assert lines[record.line_of(key) - 1].lstrip().startswith(f"{json.dumps(key)}:")


@given(VALUES)
def test_yaml_that_a_library_wrote_keeps_its_values(value):
    assert parse(yaml.safe_dump([value]), "a.yml") == [value]


@given(
    st.text(st.sampled_from("a1\"'\\{}[]:,-&*!<|>?%u \n\t#"), max_size=20), st.sampled_from(["json", "yml"])
)
def test_any_text_is_read_or_refused_with_its_place(text, suffix):
    try:
        parse(text, f"a.{suffix}")
    except BadInput as error:
        assert str(error).startswith(f"a.{suffix}:")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[\n{"a": 1},\n]', "a.json:2: not valid JSON .* Remove the trailing comma"),
        ('{\n// why\n"a": 1}', "a.json:2: not valid JSON .* no comments"),
        ("{\n'a': 1}", "a.json:2: not valid JSON .* straight double quotes"),
        ('[{"a": 1}', "a.json:1: not valid JSON .* ends too early"),
        ('{"a": 1}\n{"a": }\n', "a.json:2: not valid JSON"),
        ('{"a": 1,\n"a": 2}', 'a.json:2: the key "a" is given twice'),
        ('{"a": "NaN",\n"b": NaN}', "a.json:2: NaN is not a number"),
        ('{"a": 1e999}', "a.json:1: 1e999 is not a number"),
        ('{"a": "\\ud83d\\ude00 \\\\ud800",\n"b": "\\ud800"}', "a.json:2: .* half of a surrogate pair"),
    ],
)
def test_broken_json_is_refused_with_the_line_and_the_fix(text, message):
    with pytest.raises(BadInput, match=message):
        parse(text, "a.json")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a:\n\t- b\n", "a.yml:2: not valid YAML .* spaces, not tabs"),
        ("a: 1\nb: Note: this\n", "a.yml:2: not valid YAML .* quote values"),
        ('a: 1\nb: "open\nc: 2\nd: 3\n', "a.yml:2: not valid YAML"),
        ('a: "\\d+"\n', "a.yml:1: not valid YAML .* single quotes"),
        ("a: 1\na: 2\n", 'a.yml:2: the key "a" is given twice'),
        ("a: !!python/name:print\n", "a.yml:1: the tag !!python/name:print is not read"),
        ("a: &x [*x]\n", r"a.yml:1: the alias \*x has no finished anchor"),
        ("a: é\nb: \x07\n", "a.yml:2: not valid YAML"),
    ],
)
def test_broken_yaml_is_refused_with_the_line_and_the_fix(text, message):
    with pytest.raises(BadInput, match=message):
        parse(text, "a.yml")


def test_yaml_merges_keep_lines_and_spellings():
    value = parse("base: &b {x: 1.10, y: 1}\ncase:\n  <<: *b\n  y: 2\n", "a.yml")["case"]
    assert (value, value.typed("x"), value.line_of("x"), value.line_of("y")) == (
        {"x": 1.1, "y": 2},
        "1.10",
        1,
        4,
    )


def test_text_that_yaml_cuts_at_a_hash_is_noted():
    document = parse_document("é: café # why\nb: Where is order #12345?\n".encode(), "a.yml")
    [note] = document.notes
    assert note.startswith('a.yml:2: YAML reads "#12345?"')


@pytest.mark.parametrize("name", ["a.json", "a.yml"])
def test_nesting_is_read_up_to_the_limit_and_refused_beyond(name):
    assert parse("[" * DEEPEST + "]" * DEEPEST, name)
    assert "deeper than the limit of 100" in refusal("[" * 100_000 + "]" * 100_000, name)


def test_aliases_count_as_written_out():
    many = "".join(f"k{n + 1}: &k{n + 1} [{f'*k{n}, ' * 9}]\n" for n in range(12))
    assert "limit of 2,000,000 values" in refusal("k0: &k0 [a]\n" + many, "a.yml")
    assert "100 MB with its aliases" in refusal(f"k0: &k0 {'a' * 100_000}\n" + many, "a.yml")
    deep = "".join(f"k{n + 1}: &k{n + 1} [*k{n}]\n" for n in range(DEEPEST))
    assert "deeper than the limit" in refusal("k0: &k0 [a]\n" + deep, "a.yml")


def test_a_file_beyond_the_size_limit_is_refused(tmp_path):
    with (tmp_path / "a.json").open("wb") as file:
        file.truncate(MOST_BYTES + 1)
    with pytest.raises(BadInput, match=r"a\.json: is larger than the limit of 100 MB"):
        read_document(tmp_path / "a.json", "a.json")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(MOST_BYTES + 1))
    with pytest.raises(BadInput, match="100 MB when unpacked"):
        parse_document(content.getvalue(), "a.xlsx").value.sheets()


def test_a_git_lfs_pointer_is_named():
    assert "Git LFS pointer" in refusal("version https://git-lfs.github.com/spec/v1\noid sha256:0\n", "a.csv")
