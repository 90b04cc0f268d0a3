"""The base of every node: a frozen set of parameters, with typed ports."""

import functools
import itertools
import math
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, NoReturn, Self, overload

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, ValidationError

from flowdip.errors import GraphError, Problem, UsageError
from flowdip.graph.chain import Chain, Data, is_data, on_data
from flowdip.graph.geometry import Region
from flowdip.graph.numbers import Array
from flowdip.graph.planes import Planes
from flowdip.graph.port import Call, Port
from flowdip.graph.settings import choices_of, explain, params_in, plain_spelling, substitute
from flowdip.graph.signature import Ports, numbers_in
from flowdip.graph.types import Raster

_STAND_INS = tuple(
    math.pi * each for each in (0.1171, 0.2333, 1.31, 12.7, 67.3, 1e4 + 1, 1e9 + 1, -12.7, -1e9 - 1)
)
_PORTS_OR_DATA = "give it a Port, or give images to all ports; a number is a parameter of the node"

Treatment = Literal["copy", "pixel", "average", "neighborhood", "own"]
"""What a node does with values. From this the planner sees to alpha and holes around it.

copy: it only moves values or hands them to other nodes, and gets them as they are.
pixel: it computes from single pixels. Holes are put back afterwards, or left out of a reduce.
average: it takes a weighted mean. Colors are weighted by alpha, and holes get no weight.
neighborhood: any other function of several pixels. Holes and fully transparent pixels are filled
    from around them first, and holes put back afterwards.
own: it gets holes as NaN, and deals with them itself.
"""

HiddenColors = Literal["black", "holes", "kept"]
"""What a node gets for the colors of fully transparent pixels, where its treatment leaves it open.

black: zeros.
holes: NaN if its treatment is `own`. Any other reduce does not get these pixels.
kept: the values as they are, since it is meant to show them, or since its alpha is no opacity.
"""

NumericLimit = Literal["scale", "offset", "outlier", "float outlier"]
"""Data on which a method loses its accuracy.

scale: values near the largest or the smallest that the dtype holds.
offset: values that are far from 0 for their spread.
outlier: one pixel that is far from all others.
float outlier: the same, but integers are not affected.
"""


@dataclass(slots=True)
class Site:
    """Where a kernel is at work, and on what."""

    region: Region
    """The pixels to produce or, in a reduce, the ones given."""
    types: Mapping[str, Any]
    """The type at each input port."""
    result: Any
    """The type of the first output."""
    transposed: bool = False
    """Whether the arrays are (channel, x, y). `y`, `x` and `shape` allow for it."""
    plane: int = 0
    """Which plane of a stack is being made or surveyed."""
    scratch: Path | None = None
    """In a reduce, where the engine keeps its notes."""

    @property
    def y(self) -> Array:
        """The row of each pixel, shaped to broadcast against a channel."""
        rows = np.arange(self.region.top, self.region.bottom)
        return rows[None, :] if self.transposed else rows[:, None]

    @property
    def x(self) -> Array:
        """The column of each pixel, shaped to broadcast against a channel."""
        columns = np.arange(self.region.left, self.region.right)
        return columns[:, None] if self.transposed else columns[None, :]

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the array to produce."""
        region = self.region.transposed() if self.transposed else self.region
        return len(self.result.channels), region.height, region.width


class Node(BaseModel):
    """An operation. Derive from one of its kinds; the fields are the parameters."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        defer_build=True,
        protected_namespaces=(),
    )

    outputs: ClassVar[tuple[str, ...]] = ()
    """The names of the outputs. A single one is named after its type unless given here."""
    type_only: ClassVar[tuple[str, ...]] = ()
    """Input ports whose type is all that the node uses. The kernel does not get them."""
    palette_ports: ClassVar[tuple[str, str] | None] = None
    """If it only looks up indices in a palette, the ports of those. A file may store the two."""
    keeps_symmetry: ClassVar[bool] = False
    """Whether conjugate-symmetric spectra give such a result, so that half of it will do."""
    only_with: ClassVar[Mapping[str, tuple[str, ...]]] = {}
    """For a parameter that only some choices heed: the one that chooses, and those choices."""
    positional: ClassVar[str | None] = None
    """The one parameter that may be given without its name."""

    __array_ufunc__: ClassVar[None] = None  # So that `array >> node` comes to the node.

    _wired: dict[str, Port[Any]] = PrivateAttr(default_factory=dict)
    _references: dict[str, Any] = PrivateAttr(default_factory=dict)

    def __init__(self, /, *ordered: Any, **settings: Any) -> None:
        cls = type(self)
        if ordered:
            settings = cls._with_name(ordered, settings)
        wired = {name: each for name, each in settings.items() if isinstance(each, Port)}
        values = substitute(settings, lambda param: param.default)
        for name, value in values.items():
            if isinstance(value, str) and name in cls.model_fields:
                choices = choices_of(cls.model_fields[name].annotation)
                values[name] = choices.get(plain_spelling(value), value)
        if wired:
            values |= next(cls.stand_ins(values, list(wired)))
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise GraphError(explain(error, values, cls.model_fields, cls.__name__)) from None
        self._wired.update(wired)
        self._references.update({name: v for name, v in settings.items() if params_in(v)})

    @classmethod
    def _with_name(cls, ordered: tuple[Any, ...], settings: dict[str, Any]) -> dict[str, Any]:
        if cls.positional and len(ordered) == 1 and cls.positional not in settings:
            return {cls.positional: ordered[0], **settings}
        names = sorted(cls.model_fields, key=lambda name: not cls.model_fields[name].is_required())
        first, rest = ordered[0], ordered[1:]
        is_input = isinstance(first, Port) or len(getattr(first, "shape", ())) > 1
        given = dict(zip(names, rest if is_input else ordered, strict=False)) | settings
        listed = ", ".join(f"{name}={reprlib.repr(value)}" for name, value in given.items())
        mend = f"write {cls.__name__}({listed}){'(image)' * is_input}"
        raise GraphError([Problem(cls.__name__, "its parameters go by name", mend)])

    @classmethod
    def stand_ins(cls, settings: Mapping[str, Any], wired: list[str]) -> Iterator[dict[str, Any]]:
        """Valid numbers, unlike any that a user would give, for parameters that are wired."""
        counts = cls.ports().numbers
        if strays := [name for name in wired if name not in counts]:
            what, mend = "it cannot be computed", "give it a constant, or ports to the node's call"
            raise GraphError([Problem(f"{cls.__name__}, parameter {strays[0]!r}", what, mend)])
        wired, error = [name for name in cls.model_fields if name in wired], None
        for base in _STAND_INS:
            rising = (base + abs(base) * count / 97 for count in itertools.count())
            found = {name: tuple(itertools.islice(rising, counts[name])) for name in wired}
            numbers = {name: each if len(each) > 1 else each[0] for name, each in found.items()}
            try:
                cls(**{**settings, **numbers})
            except GraphError as refusal:
                error = error or refusal
            else:
                yield numbers
        raise error or GraphError([Problem(cls.__name__, "it cannot be wired so", "give numbers")])

    def infer(self, *args: Any, **inputs: Any) -> Any:
        """The output types, from the input types. Its annotations declare the ports."""
        raise NotImplementedError

    def as_parts(self, *args: Any, **inputs: Any) -> Any:
        """For parameters that its own kind cannot meet: what a composite's `build` would give."""
        return None

    def treatment(self) -> Treatment:
        return "pixel"

    def hidden_colors(self) -> HiddenColors:
        return "black"

    def numeric_limits(self) -> tuple[NumericLimit, ...]:
        """The limits that its docstring states. `check_numbers` spares it such data."""
        return ()

    def keeps_units(self) -> bool:
        """Whether its values mean what its input's do, so that a scale and offset still hold."""
        return self.treatment() in ("copy", "average")

    def depends_on_white(self) -> bool:
        """Whether a wrong white spoils its result. The user is then told of values far from it."""
        return False

    def libraries(self, at: Site) -> tuple[str, ...]:
        """Heavy modules that the kernel imports. A run loads them before it measures its memory."""
        return ()

    def workspace(self, at: Site, area: int) -> int:
        """Bytes that the kernel takes beside its inputs and outputs, if the largest has `area`."""
        rasters = [each for each in (at.result, *at.types.values()) if isinstance(each, Raster)]
        widest = max((len(r.channels) * max(r.dtype.itemsize, 4) for r in rasters), default=0)
        return 4 * area * widest

    @classmethod
    @functools.cache
    def ports(cls) -> Ports:
        counts = {name: numbers_in(each.annotation) for name, each in cls.model_fields.items()}
        ports = Ports.of(getattr(cls, "build", cls.infer), cls.outputs)
        return replace(ports, numbers={name: count for name, count in counts.items() if count})

    def ignored(self) -> dict[str, str]:
        """Each parameter that was given and is not heeded, with the one that chooses so."""
        declared = (getattr(cls, "only_with", {}) for cls in reversed(type(self).__mro__))
        return {
            name: chooser
            for name, (chooser, *choices) in dict(
                item for d in declared for item in d.items()
            ).items()
            if name in self.model_fields_set
            and getattr(self, name) is not None
            and getattr(self, chooser) not in choices
        }

    def wrapped(self) -> "Node":
        """The node that this one stands in for: itself, unless the planner made it."""
        return self

    def but(self, **changes: Any) -> Self:
        """A copy with some parameters changed."""
        return self.model_copy(update=changes)

    def settings(self) -> dict[str, Any]:
        """The parameters that were given, as JSON values and references to graph parameters."""
        dumped = self.model_dump(mode="json", exclude_unset=True, exclude=set(self._wired))
        return dumped | self._references

    def __rshift__(self, step: Any) -> Chain:
        return Chain([self]).__rshift__(step)

    def __rrshift__(self, before: Any) -> Any:
        return before >> Chain([self]) if callable(before) else self(before)

    def _takes_no_arithmetic(self, other: Any) -> NoReturn:
        raise UsageError(
            f"{type(self).__name__} has no input yet to compute with. Mend: arithmetic binds more "
            "tightly than >>, so write (a >> Node()) * 2."
        )

    __add__ = __sub__ = __mul__ = __truediv__ = __pow__ = _takes_no_arithmetic
    __radd__ = __rsub__ = __rmul__ = __rtruediv__ = _takes_no_arithmetic

    @overload
    def __call__(self, /, *ordered: Port[Any], **named: Port[Any]) -> Port[Any]: ...

    @overload
    def __call__(self, first: Data, /, *others: Data, **named: Any) -> Any: ...

    def __call__(self, /, *ordered: Any, **named: Any) -> Any:
        """Wire the node's inputs, and get its first output. Given data, get the result in kind."""
        ports, op = self.ports(), type(self).__name__
        given = [*ordered, *(each for name, each in named.items() if ports.takes(name))]
        if given and all(map(is_data, given)) and len(ordered) <= len(ports.inputs):
            return on_data(self, dict(zip(ports.inputs, ordered, strict=False)), named, ports.takes)
        inputs = dict(zip(ports.inputs, ordered, strict=False)) | named | self._wired
        problems = list(ports.wiring_problems(inputs, op))
        if len(inputs) < len(ordered) + len(named) + len(self._wired):
            problems.append(Problem(op, "got more inputs than it has ports", "wire each port once"))
        problems += [
            Problem(f"{op}, port {name!r}", f"got {type(value).__name__}", _PORTS_OR_DATA)
            for name, value in inputs.items()
            if not isinstance(value, Port)
        ]
        if problems:
            raise GraphError(problems)
        return Port(Call(self, inputs), next(iter(ports.outputs)))


class Channelwise(Node):
    """Mixed into a node that treats each channel on its own. The kernel sees only those chosen."""

    channels: tuple[str, ...] | None = Field(
        None,
        min_length=1,
        description="The channels to work on. Any others of an image pass through unchanged.",
    )


class Pooling(Node):
    """Mixed into a node whose reduces, or those of its parts, can take many planes together."""

    along: str | tuple[str, ...] | None = Field(
        None,
        description="An axis of a stack, several, or all. Their planes then share one result, "
        "where otherwise each has its own.",
        examples=["z"],
    )

    def pooled(self, planes: Planes) -> tuple[str, ...]:
        """The names that the stack has for those axes."""
        if self.along == "all":
            return planes.names
        names = (self.along,) if isinstance(self.along, str) else self.along or ()
        return tuple(planes.axis(name).name for name in names)
