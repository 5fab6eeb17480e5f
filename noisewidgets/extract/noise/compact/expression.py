"""The numbers in a SPICE card: suffixes, and arithmetic on its `.param` names. Nothing is executed."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping

_SUFFIXES = {"meg": 1e6, "mil": 25.4e-6, "t": 1e12, "g": 1e9, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9}
_SUFFIXES |= {"p": 1e-12, "f": 1e-15, "a": 1e-18, "": 1.0}
_NUMBER = re.compile(rf"(?<![\w.])((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)({'|'.join(_SUFFIXES)})[a-z]*")
_LONGEST = 2000

# A name that the card does not define is NaN. Foundries multiply such names by a switch that is 0.
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: lambda a, b: a * b if a and b else 0.0,
    ast.Div: lambda a, b: a / b if a or not b else 0.0,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "log10", "pow")},
    **{"ln": math.log, "abs": abs, "min": min, "max": max},
    **dict.fromkeys(("gauss", "agauss", "unif", "aunif"), lambda nominal, *_: nominal),
}


class Scope:
    """Evaluates expressions. `definitions` holds every text that the card gives for each name."""

    def __init__(self, definitions: Mapping[str, set[str]]) -> None:
        self._definitions = definitions
        self._known: dict[str, float] = {}

    def value(self, text: str) -> float:
        """NaN if `text` is no arithmetic, or needs a name that has no one value."""
        plain = _NUMBER.sub(lambda found: repr(float(found[1]) * _SUFFIXES[found[2]]), text[:_LONGEST])
        plain = re.sub(r"[{'\"}]", "", plain.replace("{", "(").replace("}", ")")).replace("^", "**")
        try:
            return (
                float(self._of(ast.parse(plain.strip(), mode="eval").body))
                if text[_LONGEST:] == ""
                else math.nan
            )
        except (SyntaxError, ValueError, TypeError, KeyError, ArithmeticError, RecursionError, MemoryError):
            return math.nan

    def _of(self, node: ast.expr) -> float:
        match node:
            case ast.Constant(value=float(number)):
                return number
            case ast.Name(id=name):
                return self._named(name)
            case ast.BinOp(left=left, op=op, right=right):
                return _OPERATORS[type(op)](self._of(left), self._of(right))
            case ast.UnaryOp(op=op, operand=operand):
                return _OPERATORS[type(op)](self._of(operand))
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]):
                values = [self._of(each) for each in args]
                is_unknown = name in ("min", "max") and any(map(math.isnan, values))
                return math.nan if is_unknown else _FUNCTIONS[name](*values)
        raise ValueError(node)

    def _named(self, name: str) -> float:
        if name not in self._known:
            self._known[name] = math.nan  # until it is known, which ends a circular definition
            values = {self.value(text) for text in self._definitions.get(name, ())}
            self._known[name] = values.pop() if len(values) == 1 else math.nan
        return self._known[name]
