"""What the microscopes' formats share."""

from collections.abc import Sequence

from flowdip.readers import Meaning


def named_channels(names: Sequence[str | None], is_rgb: bool = False) -> Meaning:
    """Names that repeat get their channel's number. With `is_rgb`, each stands for three."""
    if is_rgb and len(names) == 1:
        return Meaning(space="rgb")
    given = [name or str(number) for number, name in enumerate(names)]
    unique = [f"{name} {n}" if given.count(name) > 1 else name for n, name in enumerate(given)]
    if is_rgb:
        unique = [f"{name} {color}" for name in unique for color in "RGB"]
    is_named = len(unique) > 1 or names[0]
    return Meaning(
        space="bands" if len(unique) > 1 else "gray", channels=unique if is_named else None
    )
