from tests.agentcore.support import TONE
from tests.remote.policy import documented_actions
from tests.servers.aws_contract import iam_actions
from tests.servers.evaluations import Evaluations


def test_a_pull_request_syncs_an_edited_evaluator_without_the_right_to_delete(aws, checkout):
    Evaluations(aws)
    for instructions in ("Is {assistant_turn} polite?", "Is {assistant_turn} kind?"):
        checkout.define(tone=TONE | {"instructions": instructions})
        assert checkout.json("evaluators", "sync")["evaluators"][0]["action"] == "created"

    assert iam_actions(aws) == documented_actions("FindEvaluators", "SyncEvaluators")
