import textwrap

import pytest

from evalgate.config.load import load_settings, reload_settings
from evalgate.errors import BadInput
from evalgate.text.masking import Masker


@pytest.fixture
def load(repo):
    def load(file=None, **given):
        if file is not None:
            repo.write("evalgate.yml", file)
        return load_settings(given, repo.path)

    return load


@pytest.fixture
def refusal(load):
    def refusal(file=None, **given):
        with pytest.raises(BadInput) as refused:
            load(file, **given)
        return str(refused.value)

    return refusal


def test_a_flag_beats_the_file_which_beats_the_defaults_and_empty_is_unset(repo):
    repo.write("evalgate.yml", "max-workers: 2\ntimeout: 9\nretries: 3\nexit-zero: true\ntrials:\n")
    given = {"max_workers": " 4 ", "timeout": "", "only": [""], "exit_zero": False, "config": " "}
    settings = load_settings(given, repo.path, defaults={"retries": 5, "install": "auto"})
    assert (settings.max_workers, settings.timeout, settings.retries, settings.install) == (4, 9, 3, "auto")
    assert (settings.exit_zero, settings.trials, settings.only) == (False, None, [])
    assert settings.given_names == {"max_workers", "exit_zero"}


def test_the_same_flags_can_be_laid_over_another_file(repo, load):
    head = load("fail-on: none\ntimeout: 1", timeout="7")
    base = reload_settings(
        head, repo.path / "base", repo.write("base/evalgate.yml", "fail-on: any\ntimeout: 2")
    )
    assert (base.fail_on, base.timeout) == ("any", 7)
    assert reload_settings(head, repo.path, None).fail_on == "regression"


def test_inputs_and_the_file_give_the_same_settings(load):
    inputs = load(
        experiments="evals/\n\n  more/*.json  \n",
        header="X-Team: a: b\nX-Try: 1.10",
        trace_attributes=["env=a=b"],
        payload='{"q": "{input}"}',
        evaluator='helpfulness\n{"type": "Contains", "value": "a"}',
        protect_cases="TRUE",
        base="0123456",
        agent_version="1.10",
    )
    filed = load(
        """
        experiments: [evals/, more/*.json]
        headers: {X-Team: "a: b", X-Try: 1.10}
        trace_attributes: [env=a=b]
        payload: {q: "{input}"}
        evaluators: [helpfulness, {evaluator_type: Contains, config: {value: a}}, {type: x, enabled: false}]
        protect-cases: true
        base: 0123456
        agent-version: 1.10
        """
    )
    without_places = {"evaluator": {"__all__": {"place"}}}
    assert inputs.model_dump(exclude=without_places) == filed.model_dump(exclude=without_places)
    assert (filed.header, filed.payload) == ({"X-Team": "a: b", "X-Try": "1.10"}, {"q": "{input}"})


def test_every_mistake_is_reported_with_its_line_and_fix(refusal):
    message = refusal(
        """
        max-wrokers: 4
        exit-zero: yes
        trials: true
        comment: on_failure
        rules:
          - metric: pass-rate
            minn: 0.9
          - {min: 90%}
          - {metric: score, max-drop: [1]}
        """,
        timeout="0",
    )
    assert sorted(message.split("\n")) == textwrap.dedent(
        """\
        evalgate.yml:1: unknown setting "max-wrokers". Did you mean "max-workers"?
        evalgate.yml:2: exit-zero: "yes" is not valid. Write true or false.
        evalgate.yml:3: trials: "true" is not valid. Give a whole number.
        evalgate.yml:4: comment: "on_failure" is not valid. It must be 'always', 'on-failure' or 'never'. \
Did you mean "on-failure"?
        evalgate.yml:7: rules: unknown key "minn". Did you mean "min"?
        evalgate.yml:8: rules: "metric" is missing. Add it.
        evalgate.yml:8: rules: min "90%" is not valid. Give a number, such as 0.8.
        evalgate.yml:9: rules: max-drop is not valid. Give a number, such as 0.8.
        timeout: "0" is not valid. It must be greater than 0."""
    ).split("\n")


@pytest.mark.parametrize(
    ("file", "given", "message"),
    [
        (None, {"config": "ci.yml"}, "config: ci.yml does not exist"),
        (None, {"agent": "a:b", "url": "http://localhost"}, "url: cannot be set together with agent"),
        ("agent: a:b\nruntime: r", {}, "evalgate.yml:2: runtime: cannot be set together with agent"),
        ("evaluator: a\nevaluators: [b]", {}, 'evalgate.yml:2: "evaluators" is set at evalgate.yml:1 too'),
        (r'experiments: "evals\01.json"', {}, "evalgate.yml:1: experiments: holds a NUL character"),
        ("- agent: a:b", {}, "evalgate.yml:1: does not hold settings"),
        (None, {"payload": "{prompt: 1}"}, "payload: not valid JSON"),
        (None, {"trace_id": "abc"}, "trace-id: narrows a session"),
        (None, {"columns": "input"}, 'columns: "input" is not a pair'),
        (None, {"pass_threshold": "nan"}, 'pass-threshold: "nan" is not valid'),
        ("evaluatorConfig: {passTreshold: 1}", {}, 'Did you mean "passThreshold"?'),
        ("evaluatorConfig:\n  passThreshold: 80", {}, "evalgate.yml:2: pass-threshold: 80 is not valid"),
        ("providers: [{type: gemini}]", {}, "only providers of type adk_http"),
    ],
)
def test_bad_settings_are_refused(refusal, file, given, message):
    assert message in refusal(file, **given)


def test_a_target_given_as_a_flag_replaces_the_files(load):
    settings = load("runtime: deployed", url="http://localhost:8080")
    assert (settings.runtime, settings.url) == (None, "http://localhost:8080")


@pytest.mark.parametrize("line", ["bearer-token: sample-value", "header: {Authorization: sample-value}"])
def test_a_secret_in_the_file_is_refused_and_not_repeated(refusal, line):
    message = refusal(line)
    assert "EVALGATE_BEARER_TOKEN" in message
    assert "sample-value" not in message


def test_secrets_from_flags_and_the_environment_are_masked(repo):
    given = {"oauth_client_secret": "1st-Zq7xK", "header": "Authorization: Bearer 2nd-Wm4vJ"}
    settings = load_settings(given, repo.path, environ={"EVALGATE_BEARER_TOKEN": "3rd-Hb9tR\n"})
    assert settings.bearer_token.get_secret_value() == "3rd-Hb9tR"
    assert Masker.from_environment().text("1st-Zq7xK,2nd-Wm4vJ,3rd-Hb9tR") == "***,***,***"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_file_may_be_saved_by_windows(load, encoding):
    assert load("comment-key: café\r\nbaseline: none\r\n".encode(encoding)).comment_key == "café"


def test_evalgate_yaml_is_read_too(repo, load):
    repo.write("evalgate.yaml", "trials: 3")
    assert (load().trials, load().config) == (3, "evalgate.yaml")


def test_a_rule_selects_metadata_as_typed(load):
    [rule] = load("rules: [{metric: score, min: 0.50, where: {version: 1.10, tier: [1, 02]}}]").rules
    assert (rule.min, rule.where) == (0.5, {"version": "1.10", "tier": ["1", "02"]})


def test_the_accelerators_block_sets_the_judge_threshold_and_rubrics(load):
    block = """
        evaluatorConfig:
          supportedModels: {Small: "[REGION-PREFIX].small", Large: "[REGION-PREFIX].large"}
          passThreshold: 0.8
          defaultRubrics: {OutputEvaluator: Be right.}
        """
    settings = load(block)
    assert (settings.default_judge_model, settings.judge_model) == ("[REGION-PREFIX].small", None)
    assert (settings.pass_threshold, settings.default_rubrics) == (0.8, {"OutputEvaluator": "Be right."})
    assert load(block, judge_model="Large").judge_model == "[REGION-PREFIX].large"


def test_an_adk_provider_is_the_target(load):
    settings = load(
        'providers: [{type: adk_http, agent_id: desk, endpoint_url: "http://localhost:8000/run"}]'
    )
    assert (settings.adk_url, settings.default_adk_app) == ("http://localhost:8000", "desk")
