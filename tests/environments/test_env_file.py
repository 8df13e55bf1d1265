import codecs

import pytest

from evalgate.environments.env_file import read_env_file
from evalgate.errors import BadInput
from tests.environments.support import notices, seen, seen_by_both, start_change, write_agent

NAMED = "env-file: .env\n"
DESK = "os.environ.get('DESK')"
TEXT = '# The shop\n\nexport DESK=Zürich # main\nNOTE="two\nlines"\nSIGN=${DESK}!\nEMPTY=\nPASSED_ON\n'
VARIABLES = {"DESK": "Zürich", "NOTE": "two\nlines", "SIGN": "Zürich!", "EMPTY": ""}


def test_the_agent_gets_the_files_variables_and_the_real_environment_wins(repo):
    write_agent(repo, "sh('echo $DESK $FLOOR $SIGN')", settings=NAMED)
    repo.write(".env", "DESK=front\nFLOOR=1\nSIGN=floor-${FLOOR}\n")
    assert seen(repo.run(env={"FLOOR": "2"})) == "front 2 floor-2"


def test_a_secret_of_the_file_is_in_no_report_log_or_store(repo):
    secrets = ["sample-key-4711", "sample-password-4712"]
    expression = "sh('echo $SHOP_API_KEY $DATABASE $DESK')"
    write_agent(repo, expression, settings=NAMED + "custom-evaluator: [loud:Loud]")
    repo.write(".env", "SHOP_API_KEY={}\nDATABASE=db://me:{}@db\nDESK=front-of-house\n".format(*secrets))
    repo.write(
        "loud.py",
        """
        from strands_evals.evaluators import Evaluator
        from strands_evals.types import EvaluationOutput

        class Loud(Evaluator):
            def evaluate(self, case):
                print("judging", case.actual_output)
                return [EvaluationOutput(score=1, test_pass=True)]
        """,
    )
    outcome = repo.run("--evaluator", "Loud", "--data-store", "evalgate-results/store", "-v")
    assert seen(outcome) == "*** db://me:***@db front-of-house"
    assert "judging seen ***" in outcome.text
    written = "".join(file.read_text() for file in outcome.output_dir.rglob("*") if file.is_file())
    assert not [secret for secret in secrets if secret in written + outcome.text]


def test_a_missing_file_is_a_notice_in_the_settings_and_an_error_as_a_flag(repo):
    write_agent(repo, DESK, settings=NAMED)
    outcome = repo.run()
    assert (seen(outcome), ".env does not exist here" in outcome.summary) == ("None", True)
    outcome = repo.run("--env-file", ".env.tset")
    assert (outcome.code, "env-file: .env.tset does not exist" in outcome.text) == (2, True)


@pytest.mark.parametrize(("ignored", "bases"), [("", "old"), (".env", "new")])
@pytest.mark.parametrize("absolute", [False, True])
def test_the_base_uses_its_committed_file_or_else_the_heads(repo, ignored, bases, absolute):
    write_agent(repo, DESK)
    repo.write(".gitignore", ignored)
    repo.write(".env", "DESK=old")
    start_change(repo)
    file = repo.write(".env", "DESK=new")
    assert seen_by_both(repo.run("--base", "main", "--env-file", file if absolute else ".env")) == (
        bases,
        "new",
    )


def test_an_encrypted_value_is_skipped_with_a_notice_until_the_environment_has_it(repo):
    write_agent(repo, DESK, settings=NAMED)
    repo.write(".env", "FLOOR=1\nDESK=enc:v1:c2FtcGxl")
    outcome = repo.run()
    assert (seen(outcome), ".env:2: DESK is encrypted" in notices(outcome)) == ("None", True)
    outcome = repo.run(env={"DESK": "front"})
    assert (seen(outcome), "encrypted" in notices(outcome)) == ("front", False)


def test_stored_trials_are_reused_until_a_variable_changes(repo):
    write_agent(repo, DESK, settings=NAMED + "data-store: .store")
    runs = []
    for text, env in [("DESK=a", {}), ("# same\nDESK=a", {}), ("DESK=b", {}), ("DESK=b", {"DESK": "c"})]:
        repo.write(".env", text)
        outcome = repo.run(env=env)
        runs.append((seen(outcome), outcome.results["run"]["spending"]["reused_trials"]))
    assert runs == [("a", 0), ("a", 1), ("b", 0), ("c", 0)]


def test_the_file_cannot_hand_withheld_tokens_to_the_agent(repo):
    names = ["GH_TOKEN", "EVALGATE_BEARER_TOKEN", "COPY", "OURS", "INPUT_DIR"]
    write_agent(repo, f"[os.environ.get(name) for name in {names}]", settings=NAMED)
    lines = ["GH_TOKEN=a", "EVALGATE_BEARER_TOKEN=b", "COPY=${GITHUB_TOKEN}", "OURS=${EVALGATE_GITHUB_TOKEN}"]
    repo.write(".env", "\n".join([*lines, "INPUT_DIR=in"]))
    outcome = repo.run(env={"GITHUB_TOKEN": "job", "EVALGATE_GITHUB_TOKEN": "ours"})
    assert seen(outcome) == str([None, None, "", "", "in"])
    assert ".env:1: GH_TOKEN is withheld" in notices(outcome)
    assert ".env:3: COPY uses GITHUB_TOKEN" in notices(outcome)


def test_a_failing_agents_error_mentions_a_file_that_is_not_used(repo):
    write_agent(repo, "desk", imports="desk = os.environ['DESK']")
    repo.write(".env", "DESK=front")
    outcome = repo.run()
    assert (outcome.code, "env-file" in outcome.text, ".env" in outcome.text) == (2, True, True)


def test_a_value_reaches_the_agent_as_utf8_in_an_ascii_locale(repo):
    write_agent(repo, "os.environb[b'DESK'].hex()", settings=NAMED)
    repo.write(".env", "DESK=Zürich")
    ascii_locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert seen(repo.run(env=ascii_locale)) == "Zürich".encode().hex()


def test_a_folder_is_refused(repo):
    write_agent(repo, DESK, settings="env-file: evals")
    outcome = repo.run()
    assert (outcome.code, "env-file: evals is not a file" in outcome.text) == (2, True)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_a_file_reads_the_same_however_it_was_saved(repo, encoding, line_end):
    file = repo.write(".env", TEXT.replace("\n", line_end).encode(encoding))
    assert read_env_file(file, ".env", []) == VARIABLES


def test_two_files_that_were_joined_keep_their_names(repo):
    file = repo.write(".env", codecs.BOM_UTF8 + b"A1=1\n" + codecs.BOM_UTF8 + b"A2=2\n")
    assert read_env_file(file, ".env", []) == {"A1": "1", "A2": "2"}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b'PASSWORD="hunter2', "is not NAME=VALUE"),
        (b"PASSWORD: hunter2", "is not NAME=VALUE"),
        (b"$env:PASSWORD=hunter2", "is not NAME=VALUE"),
        (b"hunter2+rest/of/a/key", "is not NAME=VALUE"),
        (b"PASSWORD=hunter2\xe9", "is not UTF-8"),
        pytest.param(b"PASSWORD=" + b"hunter2" * 20_000, "PASSWORD is too long", id="long"),
    ],
)
def test_a_bad_line_is_named_and_not_quoted(repo, line, cause):
    with pytest.raises(BadInput, match=rf"^\.env:4: {cause}") as raised:
        read_env_file(repo.write(".env", b"DESK=front\n\n\n" + line + b"\nFLOOR=1\n"), ".env", [])
    assert "hunter2" not in str(raised.value)
