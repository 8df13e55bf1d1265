"""A user's repository with a small agent, and a branch that may break it."""

AGENT = """
    def answer(case):
        return {answer}
"""
CASES = """
    [
      {"name": "greeting", "input": "Hello", "expected_output": "Welcome"},
      {"name": "late-refund", "input": "Refund?", "expected_output": "30 days"}
    ]
"""
RIGHT = '"Welcome. Refunds within 30 days."'
WRONG = '"Welcome. Your refund is on its way."'


def open_shop(repo, folder="", answer=RIGHT, settings="", files=None):
    """Commits it to main, and starts the branch `change`."""
    repo.write(f"{folder}evalgate.yml", f"task: shop:answer\nevaluator: [Contains]\n{settings}")
    repo.write(f"{folder}evals/shop.json", CASES)
    repo.write(f"{folder}shop.py", AGENT.format(answer=answer))
    for name, content in (files or {}).items():
        repo.write(f"{folder}{name}", content)
    repo.commit("base")
    repo.git("checkout", "-q", "-b", "change")


def answer_with(repo, answer, folder=""):
    repo.write(f"{folder}shop.py", AGENT.format(answer=answer))
    repo.commit()
