from typing import Any

from pydantic import Field, field_validator

from flowdip import Composite, Image, Mismatch, Port, Raster, Value
from flowdip.toolkit import suggest

from .channels import Channel
from .formula import CONSTANTS, Formula, FormulaError


class Expression(Composite):
    """A formula, such as (nir - red) / (nir + red). It becomes nodes, and never runs as code.

    Its names are the node's ports or, if one image is wired, that image's channels. image[0] and
    image["near infrared"] are channels too. It has numbers, pi and e, + - * / // % **, comparisons,
    & | ^ ~ or and, or, not, and the functions abs, min, max, clip, where, arctan2, hypot and those
    of Function. Arithmetic is in floats, and a division by 0 gives 0. It may be 2,000 characters
    long and nested 100 deep.
    """

    positional = "formula"

    formula: str = Field(description="In Python's notation.", examples=["2 * image - 1"])

    @field_validator("formula")
    @classmethod
    def _can_be_read(cls, formula: str) -> str:
        Formula(formula)
        return formula

    def build(
        self, image: Port[Raster | Value] | None = None, **named: Port[Raster | Value]
    ) -> Port[Raster | Value]:
        ports = named | ({"image": image} if image else {})
        images = [port for port in ports.values() if isinstance(port.type, Image)]
        channels = _channels(images[0]) if len(images) == 1 else {}
        known: dict[str, Any] = CONSTANTS | channels | ports

        def value_of(name: str, channel: int | str | None) -> Any:
            if name not in known:
                raise LookupError(f"nothing is called {name!r}; {suggest(name, known, 'wire it')}")
            if channel is None:
                return known[name]
            own = _channels(ports[name]) if name in ports else {}
            own |= dict(enumerate(own.values()))
            if channel not in own:
                raise LookupError(f"{name} has no channel {channel!r}")
            return own[channel]

        try:
            result = Formula(self.formula).built(value_of)
        except FormulaError as error:
            what, _, mend = str(error).partition("; ")
            raise Mismatch(
                "formula",
                got=f"one in which, {what}",
                needs="a valid one",
                mend=mend or "change that",
            ) from None
        if not isinstance(result, Port):
            raise Mismatch("formula", got="a constant", needs="an input", mend="name a port in it")
        return result


def _channels(port: Port[Any]) -> dict[Any, Port[Any]]:
    names = port.type.channels if isinstance(port.type, Image) else ()
    return {name: port >> Channel(name=name) for name in names}
