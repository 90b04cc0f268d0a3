"""Telling the user, once, what a result lacks of the meaning that its sources had."""

from collections.abc import Iterable, Iterator

from flowdip.graph.kinds import Remap
from flowdip.graph.types import Image, Raster
from flowdip.io.meaning.frames import IN_THE_PLANE
from flowdip.io.meaning.rasters import meaning_of, source_meaning
from flowdip.io.meaning.topics import Topic, topics_of
from flowdip.io.writer import Writer
from flowdip.plan.outputs import Delivery
from flowdip.plan.steps import Step


def of_output(delivery: Delivery, writer: Writer) -> str | None:
    """What the output's format cannot hold, to follow the output's name."""
    if not isinstance(writer.content.type, Raster):
        return None
    topics = [each for each in topics_of(writer.content.meaning) if each not in writer.kept()]
    if not (lost := [*delivery.left_out, *(topic.value for topic in topics)]):
        return None
    listed = " and ".join(filter(None, [", ".join(lost[:-1]), lost[-1]]))
    as_dataset = "write a .nc file, or a .zarr with --layout xarray"
    mend = as_dataset if Topic.COORDINATES in topics else writer.keeping_more
    return f"leaves out {listed}. Mend: {mend}."


def of_nodes(steps: Iterable[Step]) -> list[str]:
    """Where nodes take numbers for what they are not. Only the first such node is named."""
    first: dict[str, str] = {}
    for step in steps:
        for misreading in _misreadings(step):
            first.setdefault(misreading, step.label)
    return [f"node {label!r} {misreading}." for misreading, label in first.items()]


def _misreadings(step: Step) -> Iterator[str]:
    node = step.node.wrapped()
    for image in (step.input_types[port] for port in step.rasters):
        if not isinstance(image, Image):
            continue
        if isinstance(node, Remap) and node.cuts_across_rows() and _loses_place(image, step):
            yield (
                "moves pixels in a way that the input's place or pixel size cannot follow, so that "
                "is left out. Mend: end the input's name in #place=ignore if it does not matter"
            )
        if image.values == "classes" and node.treatment() == "average":
            yield (
                "averages a map of classes or labels, so its result has none. Mend: to change its "
                "size, use Resize(method='nearest')"
            )
        elif _has_scale(image) and not node.keeps_units():
            yield (
                "computes with the stored numbers, so the input's scale and offset are left out. "
                "Mend: end the input's name in #scale=apply to compute with measurements, or in "
                "#scale=ignore"
            )


def _has_scale(image: Image) -> bool:
    return image.values == "measured" and bool(source_meaning(image).value_scales)


def _loses_place(image: Image, step: Step) -> bool:
    lost = meaning_of(image).stated().keys() - meaning_of(step.types[0]).stated().keys()
    return bool(lost & set(IN_THE_PLANE))
