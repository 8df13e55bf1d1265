import datetime
import io

import openpyxl
import pytest

from evalgate.model.case import ExpectedCall

CLEAN = 'name,input,expected_output\na,"Hi, café",007\nb,"Say ""no""\ntwice",1.10\n'
CASES = [("a", "Hi, café", "007", {}), ("b", 'Say "no"\ntwice', "1.10", {})]
SEMICOLONS = 'name;input;expected_output\na;Hi, café;007\nb;"Say ""no""\ntwice";1.10\n'


def essentials(suite):
    return [(case.name, case.input, case.expected.output, case.metadata) for case in suite.cases]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([cell[0] if isinstance(cell, tuple) else cell for cell in row])
            for column, cell in enumerate(row, 1):
                if isinstance(cell, tuple):
                    sheet.cell(sheet.max_row, column).number_format = cell[1]
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        SEMICOLONS,
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace(";", "\t").encode("utf-16"),
        CLEAN.replace("name,input,expected_output", " Name , INPUT ,Expected Output"),
        "Questions\nExported on Monday, by hand\n,,\n" + CLEAN.replace("007\n", "007\n\n,,\n") + ",,\n",
        CLEAN.replace("output\n", "output,\n").replace("007", "007,").replace("1.10", "1.10,"),
        CLEAN.replace('a,"Hi, café",', 'a , "Hi, café" , '),
        CLEAN.replace("name", ",name").replace("\na,", "\n0,a,").replace("\nb,", "\n1,b,"),
        CLEAN.replace("007\n", "007\nname,input,expected_output\n"),
    ],
)
def test_a_table_as_people_save_it_reads_like_the_clean_one(read, content):
    assert essentials(read("a.csv", content)) == CASES


def test_a_case_is_on_the_line_where_its_row_begins(read):
    assert [case.line for case in read("a.csv", CLEAN + "\nc,Bye,x\n").cases] == [2, 3, 6]


def test_cells_hold_json_or_plain_lists(read):
    first, second, third = read(
        "a.tsv",
        "input\texpected_tools\texpected_output\tstate\n"
        '"Hi" he said\t[{"name": "a", "args": {"n": 1}}]\t{"ok": true}\t{"user": 1}\n'
        "Two\ta, b\t[citation needed]\n"
        "Three\t['a', 'b']\n",
    ).cases
    assert first.input == '"Hi" he said'
    assert first.expected.trajectory == [ExpectedCall(name="a", arguments={"n": 1})]
    assert (first.expected.output, first.state) == ({"ok": True}, {"user": 1})
    assert second.expected.output == "[citation needed]"
    assert second.expected.trajectory == third.expected.trajectory == [ExpectedCall(name=n) for n in "ab"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("input,expected\nHi, you,Hello\n", 'a.csv:2: "Hello" is in column 3, but the header'),
        ('input,expected\n"Hi,Hello\nBye,Bye\n', "a.csv:2: a quoted cell is not closed"),
        ("Frage;Antwort\nHi;Hallo\n", 'a.csv:1: no header names an input column (found "Frage", "Antwort")'),
        ("qestion,expected\nHi,Hello\n", 'a.csv:1: unknown column "qestion". Did you mean "question"?'),
        ("input,expected_ouput\nHi,Hello\n", 'a.csv:1: the header has an unknown key "expected_ouput"'),
        ("input,Input\nHi,Hello\n", 'a.csv:1: two columns are called "input"'),
        ("input,expected\n,Hello\n", "a.csv:2: a case has no input"),
        ('input,expected_tools\nHi,"[{""name"": ""a""]"\n', "a.csv:2: not valid JSON"),
        ("input,expected\n", "a.csv:1: holds no cases"),
    ],
)
def test_an_unclear_table_is_refused_with_the_cause(refusal, content, message):
    assert refusal("a.csv", content).startswith(message)


def test_a_workbook_reads_as_it_looks(read):
    answers = [42, 0.1 + 0.2, (7, "000"), (1.1, "0.00"), (0.25, "0%"), datetime.date(2026, 1, 5), True]
    rows = [
        ["Support questions"],
        [],
        [None, "Question", "Answer"],
        *([None, "Hi", each] for each in answers),
    ]
    suite = read("a.xlsx", workbook(About=[["Read me"]], Cases=rows))
    assert [case.expected.output for case in suite.cases] == [
        "42",
        "0.3",
        "007",
        "1.10",
        "25%",
        "2026-01-05",
        "true",
    ]
    assert suite.cases[0].line == 4
    assert suite.notes == ['a.xlsx: sheet "About" has no input column, and is not read.']


def test_every_sheet_with_cases_is_read(read):
    suite = read("a.xlsx", workbook(One=[["input"], ["a"]], Two=[["query"], ["b"]]))
    assert essentials(suite) == [("a", "a", None, {"sheet": "One"}), ("b", "b", None, {"sheet": "Two"})]


@pytest.mark.parametrize(("cell", "cause"), [("=1+1", "a formula with no saved value"), ("#N/A", "#N/A")])
def test_a_cell_with_no_value_is_not_taken_for_an_empty_one(refusal, cell, cause):
    message = refusal("a.xlsx", workbook(Cases=[["input", "expected"], ["Hi", cell]]))
    assert message.startswith(f'a.xlsx:2: cell B2 of "Cases" holds {cause}')


def test_a_damaged_workbook_is_refused(refusal):
    assert "is not a readable workbook" in refusal("a.xlsx", workbook(Cases=[["input"]])[:200])
