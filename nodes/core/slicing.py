import re
from typing import Any

from pydantic import Field, field_validator

from flowdip import Array, Composite, Image, Mismatch, Port, Region, Remap, Site
from flowdip.toolkit import Excerpt, HiddenColors, Placement

from .channels import Channel, MergeChannels
from .orientation import Flip

_NUMBER = r"-?\d{1,18}"
_PART = rf"\.\.\.|\[{_NUMBER}(?:,{_NUMBER})*\]|(?:{_NUMBER})?(?::(?:{_NUMBER})?){{1,2}}|{_NUMBER}"
_AXES = "rows", "columns", "channels"


class Slice(Composite):
    """Rows, columns and channels, picked as by NumPy's indices, from each plane alike."""

    index: str = Field(
        max_length=1000,
        description="What NumPy has between the brackets, such as '10:20, ::2' or '..., 0'.",
        examples=["2:-3, ::-2"],
    )

    @field_validator("index")
    @classmethod
    def _is_an_index(cls, index: str) -> str:
        if not re.fullmatch(rf"(?:{_PART})(?:,(?:{_PART}))*", index.replace(" ", "")):
            raise ValueError("it should be slices, numbers or ... with commas between them")
        if any(isinstance(part, slice) and part.step == 0 for part in _parts(index)):
            raise ValueError("it should have no step of 0")
        return index

    def hidden_colors(self) -> HiddenColors:
        return "kept"

    def build(self, image: Port[Image]) -> Port[Image]:
        given = image.type
        rows, columns, channels = self._by_axis(given)
        down, across = (
            self._range(*each) for each in ((rows, 0, given.height), (columns, 1, given.width))
        )
        if channels != slice(None):
            image = self._picked(image, channels)
        top, left = min(down[0], down[-1]), min(across[0], across[-1])
        region = Region.between(
            top, left, max(down[0], down[-1]) + 1, max(across[0], across[-1]) + 1
        )
        image >>= Excerpt(region=region)
        if (steps := (abs(down.step), abs(across.step))) != (1, 1):
            image >>= _EveryFew(steps=steps)
        for axis, taken in (("y", down), ("x", across)):
            image = image >> Flip(axis=axis) if taken.step < 0 else image
        return image

    def _by_axis(self, image: Image) -> list[Any]:
        parts, count = _parts(self.index), 2 + (len(image.channels) > 1)
        named = len(parts) - parts.count(...)
        if named > count or parts.count(...) > 1:
            needs = "at most one for each of " + ", ".join(_AXES[:count])
            raise Mismatch("index", got=f"{len(parts)} indices", needs=needs, mend="leave some out")
        at = parts.index(...) if ... in parts else len(parts)
        parts[at : at + 1] = [slice(None)] * (count - named)
        return [*parts, slice(None)][:3]

    def _range(self, part: Any, axis: int, length: int) -> range:
        if not isinstance(part, slice):
            mend = "write n:n+1 to keep one, since an image has both rows and columns"
            raise Mismatch("index", got=f"{part} for the {_AXES[axis]}", needs="a slice", mend=mend)
        if not (taken := range(length)[part]):
            got, needs = f"none of the {length} {_AXES[axis]}", "at least one"
            raise Mismatch("index", got=got, needs=needs, mend="choose a part inside the image")
        return taken

    def _picked(self, image: Port[Image], part: Any) -> Port[Image]:
        names = image.type.channels
        count, wanted = len(names), [part] if isinstance(part, int) else part
        numbers = range(count)[part] if isinstance(part, slice) else wanted
        if not numbers or not all(-count <= each < count for each in numbers):
            needs = f"some of the {count} channels"
            raise Mismatch("index", got=str(list(numbers)), needs=needs, mend="count from 0")
        picked = [image >> Channel(name=names[each]) for each in numbers]
        if len(picked) == 1:
            return picked[0]
        own = [names[each] for each in numbers]
        if own != [name for name in names if name in own]:
            # As in NumPy, a channel that changes its place takes on that place's meaning.
            own = list(names[: len(own)]) if len(own) <= count else list(map(str, range(len(own))))
        return MergeChannels()(**dict(zip(own, picked, strict=True)))


def _parts(index: str) -> list[Any]:
    def part(text: str) -> Any:
        if text == "...":
            return ...
        if text.startswith("["):
            return list(map(int, text[1:-1].split(",")))
        return (
            slice(*(int(n) if n else None for n in text.split(":"))) if ":" in text else int(text)
        )

    return list(map(part, re.findall(_PART, index.replace(" ", ""))))


class _EveryFew(Remap):
    steps: tuple[int, int]

    def infer(self, image: Image) -> Image:
        down, across = self.steps
        size = -(-image.height // down), -(-image.width // across)
        return image.resized(size, Placement((1 - down) / 2, (1 - across) / 2, yy=down, xx=across))

    def needs(self, at: Site) -> Region:
        (top, left, height, width), (down, across) = at.region, self.steps
        return Region(top * down, left * across, (height - 1) * down + 1, (width - 1) * across + 1)

    def picks_pixels(self) -> bool:
        return True

    def compute(self, at: Site, image: Array) -> Array:
        return image[:, :: self.steps[0], :: self.steps[1]].copy()
