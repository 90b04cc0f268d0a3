"""Python's operators and NumPy's functions on ports. Each builds ordinary nodes."""

import numbers
import reprlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from flowdip.errors import UsageError
from flowdip.graph.settings import Param
from flowdip.graph.standard import standard_nodes

if TYPE_CHECKING:
    from flowdip.graph.port import Port

_ARITHMETIC = {
    "add": "Add",
    "subtract": "Subtract",
    "multiply": "Multiply",
    "divide": "Divide",
    "power": "Pow",
    "remainder": "Remainder",
    "floor_divide": "FloorDivide",
    "minimum": "Minimum",
    "maximum": "Maximum",
    "arctan2": "Arctan2",
    "hypot": "Hypot",
}
_COMMUTING = ("add", "multiply", "minimum", "maximum", "hypot")
RELATIONS = {
    "greater": ">",
    "greater_equal": ">=",
    "less": "<",
    "less_equal": "<=",
    "equal": "==",
    "not_equal": "!=",
}
_LOGIC = {"bitwise_and": "And", "bitwise_or": "Or", "bitwise_xor": "Xor", "invert": "Not"}
FUNCTIONS = (
    *("sqrt", "cbrt", "square", "exp", "expm1", "log", "log1p", "log2", "log10"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "sinh", "cosh", "tanh"),
    *("floor", "ceil", "rint", "trunc", "sign", "deg2rad", "rad2deg"),
)
_SAME = {
    **{f"logical_{each}": f"bitwise_{each}" for each in ("and", "or", "xor")},
    "logical_not": "invert",
    "fabs": "absolute",
    "float_power": "power",
    "radians": "deg2rad",
    "degrees": "rad2deg",
}
_FIGURES = {"min": "minimum", "amin": "minimum", "max": "maximum", "amax": "maximum"}
_FIGURES |= {"mean": "mean", "std": "std", "var": "variance", "median": "median"}
_MOST_CHANNELS = 1024

USE_MAP = "to run any function of arrays on an image, use Map(function, halo=...)"


def applied(name: str, *operands: Any) -> "Port[Any]":
    """What NumPy's ufunc of this name gives. At least one operand is a port."""
    name, operands = _SAME.get(name, name), tuple(map(_operand, operands))
    if name in _LOGIC:
        if not all(map(_is_port, operands)):
            raise UsageError("&, | and ^ take two masks. Mend: put comparisons in parentheses.")
        return _node(_LOGIC[name])(*operands)
    if name in ("negative", "positive"):
        return applied("multiply", *operands, -1) if name == "negative" else operands[0]
    if name == "reciprocal":
        return applied("divide", 1, *operands)
    if not (name in _ARITHMETIC or name in RELATIONS or name in (*FUNCTIONS, "absolute")):
        raise UsageError(f"numpy.{name} has no node. Mend: {USE_MAP}.")
    a, *others = sorted(operands, key=lambda each: each.may_be_value if _is_port(each) else 2)
    is_swapped = a is not operands[0]
    if a.may_be_value:
        swap = {"swap": True} if is_swapped else {}
        return _wired("Calculate", a, *others, function=name, **swap)
    return on_raster(name, a, *others, is_swapped=is_swapped)


def on_raster(name: str, a: "Port[Any]", b: Any = None, *, is_swapped: bool = False) -> "Port[Any]":
    """With `is_swapped`, b is the first operand."""
    if name in RELATIONS:
        sign = RELATIONS[name].translate(str.maketrans("<>", "><") if is_swapped else {})
        return _wired("Comparison", a, b, relation=sign)
    if name not in _ARITHMETIC:
        return (_node("Abs") if name == "absolute" else _node("Function", name=name))(a)
    if is_swapped and name == "subtract" and isinstance(b, float):
        return _wired("Add", _wired("Multiply", a, -1.0), b)
    swap = {"swap": True} if is_swapped and name not in _COMMUTING else {}
    return _wired(_ARITHMETIC[name], a, b, **swap)


def of_function(name: str, arguments: tuple[Any, ...], named: dict[str, Any]) -> "Port[Any]":
    """What a function of NumPy's that is no ufunc gives."""
    if name == "where" and len(arguments) == 3 and _is_port(arguments[0]):
        mask, a, b = map(_operand, arguments)
        operands = {"a": a, "b": b}
        ports = {key: each for key, each in operands.items() if _is_port(each)}
        return _node("Where", **{k: v for k, v in operands.items() if k not in ports})(
            mask, **ports
        )
    if name == "clip" and (ends := [*arguments[1:], *named.values()]) and len(ends) == 2:
        low, high = (
            ends[::-1] if next(iter(named), "").endswith("max") and len(named) == 2 else ends
        )
        image = arguments[0] if low is None else applied("maximum", arguments[0], low)
        return image if high is None else applied("minimum", image, high)
    if name in _FIGURES and len(arguments) == 1 and not named:
        return _node("Statistics")(arguments[0])[_FIGURES[name]]
    raise UsageError(f"numpy.{name} has no node, or none with these arguments. Mend: {USE_MAP}.")


def sliced(port: "Port[Any]", index: Any) -> "Port[Any]":
    return _node(
        "Slice", index=", ".join(map(_spelled, index if type(index) is tuple else [index]))
    )(port)


def _spelled(part: Any) -> str:
    if isinstance(part, slice):
        ends = (
            "" if each is None else _spelled(each) for each in (part.start, part.stop, part.step)
        )
        return ":".join(ends).removesuffix(":")
    if part is ...:
        return "..."
    if isinstance(part, numbers.Integral):
        return str(int(part))
    if isinstance(part, list) and all(isinstance(each, numbers.Integral) for each in part):
        return str([int(each) for each in part])
    mend = "np.where(mask, a, b)" if _is_port(part) else "slices, as in port[10:20, ::2, 0]"
    raise UsageError(f"a port cannot be indexed by {reprlib.repr(part)}. Mend: use {mend}.")


def _node(op: str, **settings: Any) -> "Callable[..., Port[Any]]":
    node: Callable[..., Port[Any]] = getattr(standard_nodes(), op)(**settings)
    return node


def _wired(op: str, a: "Port[Any]", b: Any = None, **settings: Any) -> "Port[Any]":
    if _is_port(b):
        return _node(op, **settings)(a=a, b=b)
    return _node(op, **settings, **({} if b is None else {"b": b}))(a)


def _is_port(value: Any) -> bool:
    return hasattr(type(value), "may_be_value")


def _operand(value: Any) -> Any:
    """A port, a graph's parameter, a number, or a number for each channel."""
    if _is_port(value) or isinstance(value, Param):
        return value
    if isinstance(value, numbers.Number | list | tuple | np.ndarray | np.generic):
        array = np.asarray(value)
        if array.dtype.kind in "biuf" and array.ndim <= 1 and array.size <= _MOST_CHANNELS:
            return tuple(array.astype(float).tolist()) if array.ndim else float(array)
    is_image = len(getattr(value, "shape", ())) > 1
    mend = (
        "make it an input of the graph" if is_image else "give a port, a number or a list of them"
    )
    what = "an array" if is_image else reprlib.repr(value)
    raise UsageError(f"a port cannot be combined with {what}. Mend: {mend}.")
