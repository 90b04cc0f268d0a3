"""Checks on unusual values. They need no reference: a rule that a node follows on ordinary data,
such as that twice the input gives twice the output, must hold at the ends of the dtype too.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from flowdip.errors import GraphError, InputError
from flowdip.graph.examples import Feed, examples_of, graph_around, needs_stack
from flowdip.graph.graph import Graph
from flowdip.graph.node import Node
from flowdip.graph.numbers import Array, convert, white_of
from flowdip.graph.types import Image
from flowdip.quiet import without_warnings

_SIZE = (24, 32)
_LEVELS = 256
_CLOSE = 1e-4
"""As a share of a result's largest value."""
_FAR_EXPONENTS = {"float32": 80, "float64": 600}
_FAR = 2**30

Results = dict[str, Array]


def check_numbers(node: type[Node] | Node, feeds: Mapping[str, Feed] | None = None) -> None:
    """Assert that a node is right at a large scale and offset, and beside a far pixel.

    Also, that it lets no color of a fully transparent pixel through, and takes no padding for
    nodata. The arguments are those of `check_node`.
    """
    for example in [node] if isinstance(node, Node) else examples_of(node):
        trial, limits = _Trial(example, feeds or {}), example.numeric_limits()
        checks: list[Callable[[_Trial], None]] = [_check_hidden_colors, _check_padding]
        checks += [_check_scale] * ("scale" not in limits)
        checks += [_check_offset] * ("offset" not in limits)
        checks += [_check_outlier] * ("outlier" not in limits)
        for check in checks if trial.graph.model.inputs else ():
            # A refusal is no wrong number.
            passed_over = contextlib.suppress(_FaultOfFeed, InputError)
            with passed_over, without_warnings(), np.errstate(all="ignore"):
                check(trial)


class _FaultOfFeed(Exception):
    """What the node is given breaks the rule already, so there is nothing to learn about it."""


class _Trial:
    def __init__(self, node: Node, feeds: Mapping[str, Feed]) -> None:
        self.node, self.graph = node, graph_around(node, feeds)
        self.is_of_stacks = needs_stack(node)

    def levels(self, dtype: str, counts: tuple[int, ...] = (1, 3)) -> Results | None:
        """Whole numbers from 1 up for each input, with the first count of channels that suits."""
        random = np.random.default_rng(0)
        for count in counts:
            shape = _SIZE if count == 1 else (*_SIZE, count)
            names = self.graph.model.inputs
            inputs = {name: random.integers(1, _LEVELS, shape).astype(dtype) for name in names}
            if _accepts(self.graph, self.stacked(inputs)):
                return inputs
        return None

    def stacked(self, inputs: Results) -> Results:
        return {name: np.stack([a, a]) if self.is_of_stacks else a for name, a in inputs.items()}

    def results(
        self,
        inputs: Results,
        change: Callable[[Array], Array],
        *,
        optimize: bool = True,
        **attrs: Any,
    ) -> Results:
        """Each output that is numbers, in double precision."""
        dims = ("y", "x", "channel")
        given = {
            name: xr.DataArray(change(each), dims=dims[: each.ndim], attrs=attrs)
            for name, each in inputs.items()
        }
        if self.is_of_stacks:  # The second plane has the same holes and far pixels.
            given = {name: xr.concat([each, each], "z") for name, each in given.items()}
        found = self.graph.compute(given, optimize=optimize)
        arrays = {name: np.asarray(found[name]) for name in self.graph.model.outputs}
        if self.is_of_stacks:
            types = self.graph.check(given)
            arrays = {n: a[0, ...] if types[n].planes.axes else a for n, a in arrays.items()}
        return {
            name: each.astype(np.result_type(each, float))
            for name, each in arrays.items()
            if each.dtype.kind in "biufc" and each.size
        }

    def require(self, is_right: Any, output: str, condition: str) -> None:
        if not is_right and output not in self.node.ports().outputs:
            raise _FaultOfFeed
        assert is_right, f"the output {output!r} of {self.node!r} is wrong {condition}"


def _accepts(graph: Graph, inputs: Results) -> bool:
    try:
        graph.check(inputs)
    except GraphError:
        return False
    return True


def _agreeing(result: Array, expected: Array, tolerance: float = _CLOSE) -> Array:
    if result.shape != expected.shape:
        return np.array(False)
    largest = np.abs(expected[np.isfinite(expected)]).max(initial=0)
    return np.isclose(result, expected, rtol=0, atol=tolerance * largest, equal_nan=True)


def _check_scale(trial: _Trial) -> None:
    """Powers of two change no digit, so only an overflow or an underflow can break the rule."""
    for (dtype, far), with_white in itertools.product(_FAR_EXPONENTS.items(), (False, True)):
        if not (inputs := trial.levels(dtype)):
            continue

        def scaled(
            exponent: int, inputs: Results = inputs, with_white: bool = with_white
        ) -> Results:
            white = 2.0 ** (exponent * with_white)
            return trial.results(inputs, lambda a: np.ldexp(a / _LEVELS, exponent), white=white)

        plain, near = scaled(0), [scaled(-9), scaled(9)]
        powers = {
            name: power
            for name, power in itertools.product(plain, (1, 0))
            if plain[name].any()
            and _agreeing(near[0][name] * 512.0**power, plain[name], 1e-6).all()
            and _agreeing(near[1][name] / 512.0**power, plain[name], 1e-6).all()
        }
        far = min(far, _FAR_EXPONENTS["float32"]) if with_white else far
        for exponent in (far, -far) if powers else ():
            results = scaled(exponent)
            for name, power in powers.items():
                is_right = _agreeing(results[name] / 2.0 ** (exponent * power), plain[name]).all()
                trial.require(is_right, name, f"for {dtype} near 2^{exponent}")


def _check_offset(trial: _Trial) -> None:
    for inputs in filter(None, map(trial.levels, ("float64", "int32"))):
        far = _FAR if next(iter(inputs.values())).dtype.kind == "i" else 2**32
        plain, near, results = (
            trial.results(inputs, lambda a, by=by: a + by, white=_LEVELS)  # type: ignore[misc]
            for by in (0, 1000, far)
        )
        for name, follows in itertools.product(plain, (0, 1)):
            if _agreeing(near[name] - 1000 * follows, plain[name], 1e-9).all():
                is_right = _agreeing(results[name] - far * follows, plain[name]).all()
                trial.require(is_right, name, f"for values near {far:,}")


def _check_outlier(trial: _Trial) -> None:
    """Where a bright pixel of the first input has no say, a far brighter one has none either."""
    spares_floats = "float outlier" in trial.node.numeric_limits()
    for inputs in filter(None, map(trial.levels, ("float32", "int32")[spares_floats:])):
        first = next(iter(inputs.values()))

        def with_corner(value: int, inputs: Results = inputs, first: Array = first) -> Results:
            first[-1, -1] = value
            return trial.results(inputs, np.copy, white=_LEVELS)

        plain, *near, results = map(with_corner, (300, 3_000, 30_000, _FAR))
        for name, expected in plain.items():
            same = [_agreeing(each[name], expected, 1e-6) for each in near]
            unmoved = same[0] & same[1]
            if unmoved.mean() <= 0.9 and name not in trial.node.ports().outputs:
                if np.isin(expected, (0, 1)).all():  # It moved the level of a mask that is fed.
                    raise _FaultOfFeed
            elif unmoved.mean() > 0.9:
                if unmoved.shape[:2] == _SIZE:  # Nearer, it may get a weight too small to show.
                    unmoved[_SIZE[0] // 2 :] = unmoved[:, _SIZE[1] // 4 :] = False
                is_right = _agreeing(np.where(unmoved, results[name], expected), expected).all()
                trial.require(is_right, name, "far from one bright pixel")


def _check_hidden_colors(trial: _Trial) -> None:
    if trial.node.hidden_colors() == "kept":
        return
    hidden = np.zeros(_SIZE, bool)
    hidden[:7, :9] = hidden[15, 20] = True
    for dtype, inputs in _with_alpha(trial):

        def hiding(level: int, dtype: str = dtype, inputs: Results = inputs) -> Results:
            def change(levels: Array) -> Array:
                pixels = np.where(hidden[..., None], [level, 255 - level, level, 0], levels)
                return convert(pixels, np.dtype(dtype), white_of(dtype) / 255)

            return trial.results(inputs, change)

        types, dark, bright = trial.graph.check(trial.stacked(inputs)), hiding(0), hiding(255)
        for name, expected in dark.items():
            kind, agrees = types[name], _agreeing(bright[name], expected)
            if isinstance(kind, Image) and kind.has_alpha:
                agrees[expected[..., -1] == 0, :-1] = True
            elif isinstance(kind, Image) and kind.size == _SIZE:
                agrees[hidden] = True
            trial.require(agrees.all(), name, "beside fully transparent pixels")


def _with_alpha(trial: _Trial) -> Iterator[tuple[str, Results]]:
    for dtype in ("uint8", "float32"):
        if inputs := trial.levels(dtype, (4,)):
            yield dtype, inputs


def _check_padding(trial: _Trial) -> None:
    if inputs := trial.levels("float32"):
        plain = trial.results(inputs, _far_from_zero)
        for optimize in (True, False):
            results = trial.results(inputs, _far_from_zero, optimize=optimize, nodata=0)
            for name, expected in plain.items():
                is_right = _agreeing(results[name], expected).all()
                trial.require(is_right, name, "where nodata is 0, though there is no hole")


def _far_from_zero(levels: Array) -> Array:
    return np.asarray((levels + _LEVELS) / (2 * _LEVELS))
