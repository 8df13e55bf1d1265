import pytest

from tests.environments.support import CASES, seen, seen_by_both, start_change

APP = """
    import os
    from bedrock_agentcore import BedrockAgentCoreApp

    app = BedrockAgentCoreApp()

    @app.entrypoint
    def invoke(payload):
        found = [os.environ.get(name, "-") for name in ("LOCAL_DEV", "DESK", "FLOOR", "SIGN")]
        return " ".join(["seen", os.path.basename(os.getcwd()), *found])
"""


@pytest.fixture
def project(repo):
    repo.write("app/Shop/src/main.py", APP)
    repo.write("app/Shop/requirements.txt", "bedrock-agentcore")
    repo.write("evalgate.yml", "app: app/Shop/src/main.py\nevaluator: [Contains]\n")
    repo.write("evals/shop.json", CASES)
    return repo


def write_runtimes(repo, **variables):
    entries = [{"name": name, "value": value} for name, value in variables.items()]
    other = {"name": "Other", "codeLocation": "app/Shop/", "entrypoint": "other.py", "envVars": []}
    shop = other | {"name": "Shop", "entrypoint": "src/main.py", "envVars": entries}
    repo.write("agentcore/agentcore.json", {"runtimes": [other, shop]})


def test_an_app_runs_beside_its_dependency_file_and_outside_a_project_gets_no_variables(project):
    assert seen(project.run()) == "Shop - - - -"


def test_the_runtimes_variables_lie_beneath_the_env_file_and_the_environment(project):
    write_runtimes(project, DESK="runtime", FLOOR="runtime", SIGN="runtime")
    project.write("agentcore/.env.local", "FLOOR=file\nSIGN=file")
    outcome = project.run("--env-file", "agentcore/.env.local", env={"SIGN": "real"})
    assert seen(outcome) == "Shop 1 runtime file real"


def test_each_side_gets_its_own_commits_variables(project):
    write_runtimes(project, DESK="old")
    start_change(project)
    write_runtimes(project, DESK="new")
    assert seen_by_both(project.run("--base", "main")) == ("Shop 1 old - -", "Shop 1 new - -")


def test_a_starter_toolkit_project_is_in_local_development_too(project):
    project.write(".bedrock_agentcore.yaml", "default_agent: shop\n")
    assert seen(project.run()) == "Shop 1 - - -"


def test_a_damaged_project_file_is_named(project):
    write_runtimes(project, DESK=None)
    outcome = project.run()
    assert (outcome.code, 'agentcore/agentcore.json: the envVars of "Shop"' in outcome.text) == (2, True)
    project.write("agentcore/agentcore.json", '{"runtimes": [')
    outcome = project.run()
    assert (outcome.code, "agentcore/agentcore.json: cannot be read" in outcome.text) == (2, True)
