"""From any node to typed primitive ones: rewrites, then policies, then composites' parts."""

import functools
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from flowdip.errors import Mismatch
from flowdip.graph.geometry import Size
from flowdip.graph.kinds import Across, Composite, Point, Reduce, Scan, Stitch, Window
from flowdip.graph.node import Node, Pooling
from flowdip.graph.parts import Coarsest
from flowdip.graph.planes import POOLED
from flowdip.graph.port import Call, Port, walk
from flowdip.graph.rewrite import rules_for
from flowdip.graph.signature import nouns
from flowdip.graph.types import Raster, bridge
from flowdip.plan.feeding import Feeding, feedings, wired_parameters
from flowdip.plan.lineage import inherited, planes_of, require_one_grid, stacked
from flowdip.plan.policies import POLICIES
from flowdip.plan.policies.base import Wired


class Rewrite(NamedTuple):
    label: str
    description: str


class WrongKinds(Exception):
    """Every port of one node that is given a kind of thing it does not take."""

    def __init__(self, mismatches: list[Mismatch]) -> None:
        self.mismatches = mismatches


class Expander:
    """Builds one typed expression, in which equal work is one call."""

    def __init__(self, *, optimize: bool) -> None:
        self.optimize = optimize
        self.rewrites: list[Rewrite] = []
        self.label = ""
        """What the user calls the node that is being expanded."""
        self.coarsest: Callable[[Expander, Port[Any], Size], Port[Any]] | None = None
        """Gives a source's smallest level of at least a size, and any other port as it is."""
        self.crosses_planes = False
        """Whether any node reaches from one plane to another."""
        self._feeding: list[Feeding] = []
        """Of the nodes that are being expanded with stand-ins for their parameters."""
        self._calls: dict[tuple[Any, ...], list[Call]] = {}

    def expand(self, node: Node, inputs: Wired) -> Wired:
        """The outputs of `node`. It raises Mismatch or WrongKinds if the inputs do not suit it."""
        if wired := wired_parameters(node, inputs):
            return self._with_values(node, inputs, wired)
        _check_kinds(node, inputs)
        if isinstance(node, Pooling) and (pooled := node.pooled(planes_of(node, inputs))):
            token, self.crosses_planes = POOLED.set(pooled), True
            try:
                return self._checked(node, inputs)
            finally:
                POOLED.reset(token)
        return self._checked(node, inputs)

    def _checked(self, node: Node, inputs: Wired) -> Wired:
        if (parts := node.as_parts(**inputs)) is not None:
            return self._named(node, parts if isinstance(parts, tuple) else [parts])
        if isinstance(node, Coarsest) and self.coarsest:
            return {"image": self.coarsest(self, inputs["image"], node.at_least)}
        call = Call(node, inputs)
        for rule in rules_for(call) if self.optimize and not self._feeding else ():
            if (replacement := rule(call)) is not None:
                self.rewrites.append(Rewrite(self.label, (rule.__doc__ or "").splitlines()[0]))
                return self._named(node, [replacement])
        return self._under_policies(0, node, inputs)

    def add(self, node: Node, /, **inputs: Port[Any]) -> Port[Any]:
        """The output of a primitive node, with no rewrite or policy applied."""
        return next(iter(self._primitive(node, inputs).values()))

    def _with_values(self, node: Node, inputs: Wired, wired: Wired) -> Wired:
        """Expand it with two sets of stand-ins, which must give the same steps."""
        others = {name: port for name, port in inputs.items() if name not in wired}
        results = []
        for variant, feeding in feedings(node, wired, self.add):
            self._feeding.append(feeding)
            try:
                results.append(self.expand(variant, others))
            finally:
                self._feeding.pop()
        if results[0] != results[1]:
            raise feeding.refusal()
        return results[0]

    def _under_policies(self, index: int, node: Node, inputs: Wired) -> Wired:
        if index < len(POLICIES):
            proceed = functools.partial(self._under_policies, index + 1)
            return POLICIES[index](node, inputs, proceed, self.add)
        if isinstance(node, Composite):
            built = node.build(**inputs)
            return self._named(node, built if isinstance(built, tuple) else [built])
        return self._primitive(node, inputs)

    def _named(self, node: Node, results: Iterable[Port[Any]]) -> Wired:
        """The outputs of `node`, given as expressions whose new calls are yet to be expanded."""
        expanded: dict[Call, Wired] = {}

        def typed(port: Port[Any]) -> Port[Any]:
            return port if port.call.types else expanded[port.call][port.name]

        for call in walk(results, skip=lambda call: bool(call.types)):
            inputs = {name: typed(port) for name, port in call.inputs.items()}
            expanded[call] = self.expand(call.node, inputs)
        return dict(zip(node.ports().outputs, map(typed, results), strict=True))

    def _primitive(self, node: Node, inputs: Wired) -> Wired:
        for feeding in reversed(self._feeding):
            node, inputs = feeding.applied_to(node, inputs)
        pooled = POOLED.get() if isinstance(node, Reduce | Stitch) else ()
        alike = self._calls.setdefault((type(node), pooled, *inputs.items()), [])
        for call in alike:
            if call.node == node:
                return call.outputs()
        types = {name: port.type for name, port in inputs.items()}
        inferred = node.infer(**types)
        inner = node.wrapped()
        rasters = {
            name: each
            for name, each in types.items()
            if isinstance(each, Raster) and name not in inner.type_only
        }
        if isinstance(inner, Point | Window | Reduce | Scan | Stitch):
            require_one_grid(rasters)
        results = inferred if isinstance(inferred, tuple) else [inferred]
        outputs = {
            name: stacked(inherited(result, inner, rasters), inner, inputs, pooled)
            for name, result in zip(node.ports().outputs, results, strict=True)
        }
        self.crosses_planes |= isinstance(node, Across)
        alike.append(Call(node, inputs, outputs, self.label))
        return alike[-1].outputs()


def _check_kinds(node: Node, inputs: Wired) -> None:
    mismatches = [
        Mismatch(name, got=port.type.noun, needs=nouns(kinds), mend=bridge(port.type, kinds))
        for name, port in inputs.items()
        if not isinstance(port.type, kinds := node.ports().takes(name))
    ]
    if mismatches:
        raise WrongKinds(mismatches)
