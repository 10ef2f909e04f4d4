"""Text as a tree of the few operations that an expression may hold. docs/models.md has the language.

Python's parser sees only operators, numbers and stand-ins for the names, and its tree is never compiled.
"""

import ast
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

from datagen.errors import InputError
from datagen.expressions.operations import FUNCTIONS, evaluate

MOST_CHARACTERS, MOST_BRACKETS = 2000, 20
MOST_DEPTH, MOST_NODES = 150, 5000  # of the tree, with the attributes that it names written out
LABEL = "{alt}"
QUOTED = r"""`[^`]*`|'[^']*'|"[^"]*\""""

_TOKEN = re.compile(
    rf"""\s*(?:(?P<quoted>{QUOTED})
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.{{]))
    |(?P<name>(?:\w|\{{alt\}})(?:[\w.]|\{{alt\}})*)(?P<called>(?=\s*\())?
    |(?P<operator>\*\*|[=!<>]=|[-+*/<>(),\[\]])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_WORDS = {word: word for word in ("and", "or", "not", "in")}
_WORDS |= {"True": "1.0", "TRUE": "1.0", "False": "0.0", "FALSE": "0.0"}
_MEANT = {"&": "and", "|": "or", "!": "not", "~": "not", "^": "**", "=": "=="}
_NODES = (ast.BinOp, ast.UnaryOp, ast.BoolOp, ast.Compare, ast.Call, ast.Name, ast.Constant)
_EQUALITIES = (ast.Eq, ast.NotEq, ast.In, ast.NotIn)


@dataclass(frozen=True, eq=False)
class Expression:
    text: str
    tree: ast.expr

    def __post_init__(self) -> None:
        depths = (depth for _, depth, _ in _walk(self.tree))
        if any(count > MOST_NODES or depth > MOST_DEPTH for count, depth in enumerate(depths)):
            raise _refusal(self.text, f"has over {MOST_DEPTH} operations in a row", "Write it more simply")

    @classmethod
    def of(cls, name: str) -> "Expression":
        return cls(name, ast.Name(name))

    @property
    def name(self) -> str | None:
        """If it is a name and nothing more."""
        return self.tree.id if isinstance(self.tree, ast.Name) else None

    @cached_property
    def names(self) -> list[str]:
        return self._names(lambda _: True)

    @cached_property
    def smooth_names(self) -> list[str]:
        """Those that it has a slope in, as they stand outside any test."""
        return self._names(lambda test: test is None)

    @cached_property
    def text_names(self) -> list[str]:
        """Those that are compared with quoted text."""
        tests = [_parts(node) for node, _, _ in _walk(self.tree) if isinstance(node, ast.Compare)]
        with_text = [parts for parts in tests if any(map(_is_text, parts))]
        return [part.id for parts in with_text for part in parts if isinstance(part, ast.Name)]

    @property
    def sought(self) -> list[tuple[str, str]]:
        """Each name that is tested for being, or not being, a quoted text; and that text."""
        pairs = []
        for test, _, _ in _walk(self.tree):
            if isinstance(test, ast.Compare) and isinstance(test.ops[0], _EQUALITIES):
                names = [part.id for part in _parts(test) if isinstance(part, ast.Name)]
                constants = [part.value for part in _parts(test) if isinstance(part, ast.Constant)]
                pairs += [(name, text) for name in names[:1] for text in constants if isinstance(text, str)]
        return pairs

    def conditions(self) -> list["Expression"]:
        """The parts that `and` joins."""
        if isinstance(self.tree, ast.BoolOp) and isinstance(self.tree.op, ast.And):
            return [part for tree in self.tree.values for part in Expression(self.text, tree).conditions()]
        return [self]

    def with_names(self, meaning: Callable[[str], "Expression"]) -> "Expression":
        trees = {name: meaning(name).tree for name in self.names}
        return Expression(self.text, _copy(self.tree, trees))

    def _names(self, wanted: Callable[[ast.expr | None], bool]) -> list[str]:
        found = (node.id for node, _, test in _walk(self.tree) if isinstance(node, ast.Name) and wanted(test))
        return list(dict.fromkeys(found))


@lru_cache(maxsize=1024)
def parse(text: str) -> Expression:
    if len(text) > MOST_CHARACTERS:
        raise _refusal(text, f"is longer than {MOST_CHARACTERS:,} characters", "Shorten it")
    source, trees = _stand_ins(text)
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        remedy = "Check its operators and brackets, and put a name with spaces or signs in `backticks`"
        raise _refusal(text, "is not a column, and not a whole expression", remedy) from None
    _require_form(text, Expression(text, tree).tree)
    expression = Expression(text, _copy(tree, trees))
    _require_finite_constants(expression)
    return expression


def split(text: str, marks: str) -> list[tuple[str, str]]:
    """The pieces between those of `marks` that are outside quotes and brackets, each after its mark."""
    pieces, depth, start, mark = [], 0, 0, ""
    for found in re.finditer(rf"{QUOTED}|[()\[\]{re.escape(marks)}]", text):
        depth += (found[0] in "([") - (found[0] in ")]")
        if not depth and found[0] in marks:
            pieces.append((mark, text[start : found.start()].strip()))
            start, mark = found.end(), found[0]
    return [*pieces, (mark, text[start:].strip())]


def quoted(name: str) -> str:
    """A column's name as an expression."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) and name not in _WORDS else f"`{name}`"


def _refusal(text: str, fault: str, remedy: str) -> InputError:
    return InputError(f"{text[:80] + '...' * (len(text) > 80)!r} {fault}. {remedy}.")


def _stand_ins(text: str) -> tuple[str, dict[str, ast.expr]]:
    """Python source in which each name and each quoted text is `_k`, and the tree that each stands for."""
    words, depth = [], 0
    trees: dict[str, ast.expr] = {}
    for token in _TOKEN.finditer(text):
        word = token[0].strip()
        depth += (word in ("(", "[")) - (word in (")", "]"))
        if depth > MOST_BRACKETS:
            raise _refusal(text, f"nests brackets over {MOST_BRACKETS} deep", "Write it more simply")
        if token["other"]:
            remedy = f"Write {_MEANT[word]!r}" if word in _MEANT else "Close any quote, or use `backticks`"
            raise _refusal(text, f"is not a column, and an expression cannot hold {word!r}", remedy)
        if token["number"]:
            word = repr(float(word)) if math.isfinite(float(word)) else "1e999"
        elif word in _WORDS:
            word = _WORDS[word]
        elif token["called"] is not None:
            if word not in FUNCTIONS:
                raise _refusal(text, f"calls {word!r}, which is no function", f"Use {', '.join(FUNCTIONS)}")
        elif not token["operator"]:
            inside = word[1:-1] if token["quoted"] else word
            is_text = token["quoted"] and word[0] != "`"
            trees[word := f"_{len(trees)}"] = ast.Constant(inside) if is_text else ast.Name(inside)
        words.append(word)
    return " ".join(words), trees


def _parts(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    parts = [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    if isinstance(node, ast.Compare) and isinstance(node.ops[-1], ast.In | ast.NotIn):
        return [*parts[:-1], *getattr(parts[-1], "elts", parts[-1:])]
    return parts


def _walk(tree: ast.expr) -> Iterator[tuple[ast.expr, int, ast.expr | None]]:
    """Each node from left to right, its depth, and the nearest test above it."""
    stack: list[tuple[ast.expr, int, ast.expr | None]] = [(tree, 0, None)]
    while stack:
        node, depth, test = entry = stack.pop()
        yield entry
        if isinstance(node, ast.Compare | ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not):
            test = node
        stack.extend((part, depth + 1, test) for part in reversed(_parts(node)))


def _copy(node: ast.AST, trees: dict[str, ast.expr]) -> ast.expr:
    if isinstance(node, ast.Name):
        return trees[node.id]
    fields = dict(ast.iter_fields(node))
    for name, value in fields.items():
        if isinstance(value, list):
            fields[name] = [_copy(item, trees) if isinstance(item, ast.expr) else item for item in value]
        elif isinstance(value, ast.expr) and name != "func":
            fields[name] = _copy(value, trees)
    return type(node)(**fields)  # type: ignore[return-value]


def _require_form(text: str, tree: ast.expr) -> None:
    for node, _, _ in _walk(tree):
        if not isinstance(node, _NODES) or (isinstance(node, ast.Name) and node.id in FUNCTIONS):
            raise _refusal(text, "has a list or a bracket out of place", "A list may only follow `in`")
        if isinstance(node, ast.Compare) and any(isinstance(op, ast.In | ast.NotIn) for op in node.ops[:-1]):
            raise _refusal(text, "goes on after `in`", "Join the tests with `and`")
        if isinstance(node, ast.Call):
            name, count = getattr(node.func, "id", ""), len(node.args)
            right_count = count >= 2 if name in ("min", "max") else count == 1
            if name not in FUNCTIONS or node.keywords or not right_count:
                remedy = "min and max take two values or more, and the other functions one"
                raise _refusal(text, "has a call that cannot be made", remedy)


def _require_finite_constants(expression: Expression) -> None:
    """It also shows text that is used as a number, before any file is read."""
    stack = [expression.tree]
    while stack:
        node = stack.pop()
        if any(isinstance(part, ast.Name) for part, _, _ in _walk(node)):
            stack += [p for p in _parts(node) if not (isinstance(node, ast.Compare) and _is_text(p))]
        elif not math.isfinite(evaluate(node, {}, expression.text)):
            raise _refusal(expression.text, "holds a value that is too large, or undefined", "Correct it")


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)
