"""Results of a small refunds agent, decided by the product's own verdict."""

from evalgate.model.case import Case, Expected, Turn
from evalgate.model.change import Change
from evalgate.model.policy import Policy, Rule
from evalgate.model.results import CaseResult, Results, RunInfo, Spending
from evalgate.model.sides import BaselineInfo, TargetInfo
from evalgate.model.transcript import Exchange, ToolCall, Transcript, Usage
from evalgate.model.trial import Failure, Score, Trial
from evalgate.verdict.decide import decide
from evalgate.verdict.follow_ups import follow_ups

COMMIT = "9f8e7d6c5b4a39281706f5e4d3c2b1a098765432"
BASE_COMMIT = "a1b2c3d4e5f60718293a4b5c6d7e8f9012345678"
QUESTION = "I bought order A-17 45 days ago. Can I still return it?"
LOOKUP = ToolCall(name="lookup_order", arguments={"id": "A-17"}, result='{"item": "kettle", "days": 45}')
POLICY = ToolCall(name="check_policy", arguments={"days": 45}, result="outside the window")
REFUND = ToolCall(name="issue_refund", arguments={"id": "A-17"}, result="refunded")
THROTTLED = Failure(kind="infrastructure", type="ThrottlingException", message="Too many requests.")


def score(value, reason="", **fields):
    return Score(value=value, passed=value >= 0.5, reason=reason, **fields)


def trial(*exchanges, scores=None, error=None):
    transcript = Transcript(session_id="5d1c0a52", exchanges=list(exchanges), latency=1.5)
    return Trial(number=1, output=transcript.output, transcript=transcript, scores=scores or {}, error=error)


def exchange(output, calls=None, question=QUESTION, **fields):
    return Exchange(input=question, output=output, tool_calls=calls, **fields)


def good(answer="That order is past the 30-day window.", calls=(LOOKUP, POLICY), **fields):
    scores = {"OutputEvaluator": score(1.0, "It declines and gives the reason."), "ToolCalled": score(1.0)}
    return trial(exchange(answer, list(calls), **fields), scores=scores)


def bad(answer="Your refund is on its way.", calls=(LOOKUP, REFUND), reason=None, **fields):
    reason = reason or "The agent refunded an order that is outside the return window."
    scores = {"OutputEvaluator": score(0.0, reason), "ToolCalled": score(1.0)}
    return trial(exchange(answer, list(calls), **fields), scores=scores)


def crashed(message="'days'"):
    traceback = (
        'Traceback (most recent call last):\n  File "app/agent.py", line 31, in check_policy\n'
        f'    return order["days"] <= 30\nKeyError: {message}\n'
    )
    return trial(error=Failure(kind="agent", type="KeyError", message=message, traceback=traceback))


def unjudged(failure=THROTTLED):
    judged = good()
    judged.scores["OutputEvaluator"] = Score(error=failure)
    return judged


def numbered(trials):
    return [each.model_copy(update={"number": number}) for number, each in enumerate(trials, 1)]


def case(name, head, base=None, *, suite="evals/refunds.json", line=41, category="refunds", **fields):
    """`head` and `base` are a trial or a list of them. One base trial stands for five equal ones."""
    heads = head if isinstance(head, list) else [head]
    bases = base if isinstance(base, list) else [base] * 5 if base else []
    turns = [Turn(input=each.input) for each in heads[0].transcript.exchanges] if heads else []
    test = Case(
        suite=suite,
        name=name,
        line=line,
        turns=turns or [Turn(input=QUESTION)],
        expected=Expected(output="Decline: the window is 30 days."),
        metadata={"category": category},
    )
    fields.setdefault("relation", "same" if bases else None)
    return CaseResult(
        suite=suite, name=name, case=test, trials=numbered(heads), base_trials=numbered(bases), **fields
    )


def passing(count, base=True):
    categories = ("refunds", "shipping", "safety")
    return [
        case(f"order-{index}", good(), good() if base else None, category=categories[index % 3])
        for index in range(count)
    ]


def decided(cases, *, rules=(), baseline=None, trials=1, **fields):
    """Each follow-up that the verdict asks for goes as that side's first trial did."""
    if baseline is None:
        baseline = BaselineInfo(kind="stored", source="evalgate-results", commit=BASE_COMMIT, branch="main")
        if not any(result.base_trials for result in cases):
            baseline = BaselineInfo(absence="There is no baseline yet. A push to `main` records one.")
    change = Change(
        event="pull_request",
        commit=COMMIT,
        repository="acme/shop",
        server_url="https://github.com",
        run_id=77,
    )
    run = RunInfo(
        version="0.1.0",
        target=TargetInfo(kind="agent", name="app.agent:build_agent"),
        change=change,
        trials=trials,
        suite_size=len(cases),
        rerun=["evalgate", "run"],
    )
    fields.setdefault("policy", Policy(rules=[Rule(**rule) for rule in rules]))
    results = Results(cases=cases, baseline=baseline, run=run, **fields)
    while wanted := follow_ups(results):
        for each in wanted:
            side = each.case.trials if each.side == "head" else each.case.base_trials
            for _ in range(each.count):
                side.append(side[0].model_copy(update={"number": len(side) + 1, "planned": False}))
    calls = sum(len(result.trials) for result in cases)
    usage = Usage(input_tokens=700 * calls, output_tokens=80 * calls)
    run.spending = Spending(agent_calls=calls, judge_calls=calls, agent_usage=usage, seconds=41)
    return decide(results)


def a_pass():
    return decided(passing(50), rules=[{"metric": "pass-rate", "min": 0.9}])


def one_regression():
    known = [case(f"gift-card-{index}", bad(), bad()) for index in (1, 2)]
    flaky = case("vague-question", good(), [good(), bad(), good(), bad(), good()])
    cases = [*passing(46), *known, flaky, case("late-refund", bad(), good())]
    return decided(cases, rules=[{"metric": "pass-rate", "min": 0.9}])


def forty_regressions():
    skipping = [case(f"late-refund-{index}", bad(), good()) for index in range(26)]
    crashing = [case(f"exchange-{index}", crashed(), good(), category="shipping") for index in range(12)]
    wrong = bad("That order is past the 60-day window.", (LOOKUP, POLICY), "The window is 30 days, not 60.")
    wording = [case(f"window-{index}", wrong, good()) for index in range(2)]
    return decided(
        [*passing(60), *skipping, *crashing, *wording], rules=[{"metric": "pass-rate", "min": 0.9}]
    )


def an_outage():
    return decided([*passing(12), *(case(f"refund-{index}", unjudged(), good()) for index in range(38))])


def no_baseline():
    return decided([*passing(10, base=False), case("late-refund", bad()), case("exchange", bad())])


SCENES = (a_pass, one_regression, forty_regressions, an_outage, no_baseline)
