"""The type that results from combining two operands pixel by pixel."""

import numpy as np

from flowdip import Image, Mask, Mismatch, Raster, Spectrum, Transfer, Value
from flowdip.toolkit import Spectral, holds

Constant = float | tuple[float, ...]
IN_PLACE_OF_B = "A number, or one for each channel, to use in place of the port b."


def operand(wired: Raster | Value | None, constant: Constant | None) -> Raster | Value:
    """The type of b, whichever way it is given."""
    require_one_of("b", wired, constant)
    return wired or Value(shape=np.shape(constant))  # type: ignore[arg-type]


def with_nan(image: Image) -> Image:
    """For a function that may have no real result."""
    return image.but(holes="nan") if image.holes == "none" else image


def require_one_of(port: str, wired: object, number: object) -> None:
    """An operand is either wired or given as a number."""
    if (wired is None) == (number is None):
        got = "nothing" if wired is None else "both a wire and a number"
        mend = f"either wire {port!r} or give it a number in 'with'"
        raise Mismatch(port, got=got, needs="one operand", mend=mend)


def require_matching_channels(a: Raster, b: Raster, ports: tuple[str, str] = ("a", "b")) -> None:
    if 1 not in (len(a.channels), len(b.channels)) and len(a.channels) != len(b.channels):
        got = f"{len(b.channels)} channels"
        needs = f"1 or the {len(a.channels)} of port {ports[0]!r}"
        raise Mismatch(ports[1], got=got, needs=needs, mend="put ColorConvert or Channel before it")


def require_same_centering(
    a: Spectral | None, b: Spectral | None, ports: tuple[str, str] = ("a", "b")
) -> None:
    if a and b and a.centered != b.centered:
        raise Mismatch(
            ports[1],
            got="a centered grid" if b.centered else "a grid that is not centered",
            needs=f"that of port {ports[0]!r}",
            mend="put Center before both transforms, or neither",
        )


def combined(a: Raster, b: Raster | Value | None, *, is_product: bool = False) -> Raster:
    """The operand whose meaning the result keeps, in a dtype that holds the values of both."""
    if isinstance(b, Value) and b.shape not in ((), (1,), (len(a.channels),)):
        raise Mismatch(
            "b",
            got="a value of another shape",
            needs=f"a number, or one for each of the channels {', '.join(a.channels)}",
            mend="give it that",
        )
    if not isinstance(b, Raster):
        return a
    require_matching_channels(a, b)
    if isinstance(a, Spectral) or isinstance(b, Spectral):
        lead: Raster = _spectral(a, b, is_product)
    elif isinstance(a, Image) and isinstance(b, Image):
        lead = _image(a, b)
    else:
        lead = b if isinstance(a, Image) else a
    widest = max(lead, a, b, key=lambda each: len(each.channels))
    return lead.but(channels=widest.channels, dtype=np.result_type(a.dtype, b.dtype))


def widened(image: Image, *numbers: float | None) -> Image:
    """The image in its own dtype if that holds these numbers too, and otherwise in floats."""
    fits = all(holds(image.dtype, number) for number in numbers if number is not None)
    return image if fits else image.floating()


def _image(a: Image, b: Image) -> Image:
    if min(len(a.channels), len(b.channels)) > 1:
        b.require_space(a.space, port="b")
    lead = max(a, b, key=lambda each: (len(each.channels), not isinstance(each, Mask)))
    return lead.but(
        holes=lead.holes if a.holes == b.holes == "none" else "nan",
        nodata=b.nodata if a.nodata is None else a.nodata,
        centered=a.centered or b.centered,
        unpadded=a.unpadded or b.unpadded,
    )


def _spectral(a: Raster, b: Raster, is_product: bool) -> Spectral:
    for port, own, other in (("a", a, b), ("b", b, a)):
        is_weight = isinstance(own, Mask) or (isinstance(own, Image) and own.of_frequencies)
        if not (isinstance(own, Spectral) or (is_product and is_weight)):
            needs = f"a spectrum, since the other operand is {other.noun}"
            raise Mismatch(port, got=own.noun, needs=needs, mend="put DFT before it")
    operands = [each for each in (a, b) if isinstance(each, Spectral)]
    require_same_centering(_grid(a), _grid(b))
    if not is_product and isinstance(a, Transfer) != isinstance(b, Transfer):
        raise Mismatch(
            "b",
            got=b.noun,
            needs=f"{a.noun}, like port 'a'",
            mend="use Multiply to apply a transfer function",
        )
    if not is_product and isinstance(a, Spectrum) and isinstance(b, Spectrum) and a.norm != b.norm:
        raise Mismatch(
            "b", got=f"norm={b.norm}", needs=f"norm={a.norm}", mend="give both DFT nodes one norm"
        )
    return max(operands, key=lambda each: (isinstance(each, Spectrum), len(each.channels)))


def _grid(operand: Raster) -> Spectral | None:
    if isinstance(operand, Image):
        return operand.spectrum
    return operand if isinstance(operand, Spectral) else None
