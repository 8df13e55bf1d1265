"""Small questions about Python's syntax trees."""

import ast
import re
from collections.abc import Iterable, Iterator

Function = ast.FunctionDef | ast.AsyncFunctionDef

MESSAGE_NAMES = (
    *("prompt", "user_input", "user_message", "user_query", "user_prompt", "query", "question", "message"),
    *("input", "input_text", "inputtext", "text", "msg", "utterance", "task", "request", "content", "q"),
)
"""What people call the user's message, the likeliest first."""
SESSION_NAME = re.compile(r"(runtime_?)?(session|thread|conversation|context)_?id", re.IGNORECASE)
USER_NAME = re.compile(r"(user|actor)_?id", re.IGNORECASE)


def is_message(name: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()
    return words in MESSAGE_NAMES or words.endswith(("_query", "_question", "_message", "_input", "_request"))


def dotted(node: ast.AST) -> str:
    """`a.b.c` for a chain of names, also with type arguments. Other starts are left empty, as in `.c`."""
    if isinstance(node, ast.Attribute):
        return f"{dotted(node.value)}.{node.attr}"
    if isinstance(node, ast.Subscript):
        return dotted(node.value)
    return node.id if isinstance(node, ast.Name) else ""


def last_name(node: ast.AST) -> str:
    """`tool` for `tool`, `strands.tool` and `tool(name="x")`."""
    return dotted(node.func if isinstance(node, ast.Call) else node).rpartition(".")[2]


def calls(nodes: Iterable[ast.AST]) -> Iterator[ast.Call]:
    return (each for node in nodes for each in ast.walk(node) if isinstance(each, ast.Call))


def depth(tree: ast.AST) -> int:
    count, level = 0, [tree]
    while level:
        count, level = count + 1, [child for node in level for child in ast.iter_child_nodes(node)]
    return count


def own_nodes(node: ast.AST) -> Iterator[ast.AST]:
    """What runs when this does: the bodies of functions defined in it are left out."""
    for child in ast.iter_child_nodes(node):
        yield child
        if not isinstance(child, Function | ast.Lambda | ast.ClassDef):
            yield from own_nodes(child)


def assignments(node: ast.AST) -> list[tuple[str, ast.expr]]:
    """The names, such as `agent` or `self.agent`, that a statement sets, each with its value."""
    pairs: list[tuple[ast.expr | None, ast.expr | None]] = []
    if isinstance(node, ast.Assign):
        pairs = [(target, node.value) for target in node.targets]
    elif isinstance(node, ast.AnnAssign | ast.NamedExpr):
        pairs = [(node.target, node.value)]
    elif isinstance(node, ast.With | ast.AsyncWith):
        pairs = [(item.optional_vars, item.context_expr) for item in node.items]
    return [(dotted(target), value) for target, value in pairs if target and value and dotted(target)]


def parameters(function: Function) -> list[ast.arg]:
    every = (*function.args.posonlyargs, *function.args.args, *function.args.kwonlyargs)
    return [each for each in every if each.arg not in ("self", "cls")]


def required_parameters(function: Function) -> list[ast.arg]:
    given = function.args
    positional = [*given.posonlyargs, *given.args]
    required = positional[: len(positional) - len(given.defaults)]
    required += [
        each for each, default in zip(given.kwonlyargs, given.kw_defaults, strict=True) if not default
    ]
    return [each for each in required if each.arg not in ("self", "cls")]


def yields(function: Function) -> bool:
    return any(isinstance(node, ast.Yield | ast.YieldFrom) for node in own_nodes(function))


def answers(function: Function) -> bool:
    return yields(function) or any(isinstance(it, ast.Return) and it.value for it in ast.walk(function))


def methods(node: ast.ClassDef) -> dict[str, Function]:
    return {each.name: each for each in node.body if isinstance(each, Function)}


def fields(node: ast.ClassDef) -> dict[str, ast.AnnAssign]:
    annotated = [each for each in node.body if isinstance(each, ast.AnnAssign)]
    return {dotted(each.target): each for each in annotated if last_name(each.annotation) != "ClassVar"}


def constructor_parameters(node: ast.ClassDef) -> list[ast.arg]:
    """The required ones, of `__init__` or of a dataclass or model."""
    if initializer := methods(node).get("__init__"):
        return required_parameters(initializer)
    # Settings models are filled from the environment, and a plain class takes no fields.
    bases = {last_name(base) for base in node.bases}
    if "BaseSettings" in bases or not (bases or "dataclass" in map(last_name, node.decorator_list)):
        return []
    return [
        ast.arg(name, each.annotation) for name, each in fields(node).items() if _has_no_default(each.value)
    ]


def _has_no_default(value: ast.expr | None) -> bool:
    if isinstance(value, ast.Call) and last_name(value) in ("Field", "field"):
        has_first = value.args and ast.unparse(value.args[0]) != "..."
        return not has_first and not {"default", "default_factory", "init"} & {
            it.arg for it in value.keywords
        }
    return value is None


def keyword(call: ast.Call, *names: str) -> ast.expr | None:
    return next((each.value for name in names for each in call.keywords if each.arg == name), None)


def text(node: ast.AST | None) -> str | None:
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
