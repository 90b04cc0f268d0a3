"""A real image's spectrum has F(-u, -v) = conj F(u, v), so its left half holds all of it."""

import numpy as np

from flowdip import Array, Remap, Site
from flowdip.toolkit import Patch, Run, Spectral, runs


class Unfold(Remap):
    """The whole spectrum, centered or not, from the half that is wired to both ports."""

    centered: bool

    def infer(self, half: Spectral, mirror: Spectral) -> Spectral:
        return half.but(width=half.image.width, image=half.image.but(centered=self.centered))

    def needs(self, at: Site) -> dict[str, Patch]:
        height, width = at.result.size
        top = at.region.top - height // 2 * self.centered
        rows = runs(top, top + at.region.height, height, "wrap")
        # Row v is mirrored from row -v: the same runs for the negated rows, taken backward.
        negated = runs(1 - top - at.region.height, 1 - top, height, "wrap")
        backward = tuple(Run(run.span()[1] - 1, run.length, -1) for run in reversed(negated))
        spans = self._spans(at)
        kept = tuple(Run(start, length) for start, length, is_kept in spans if is_kept)
        mirrored = tuple(
            Run(width - start, length, -1) for start, length, is_kept in spans if not is_kept
        )
        return {"half": Patch(rows, kept), "mirror": Patch(backward, mirrored)}

    def compute(self, at: Site, half: Array, mirror: Array) -> Array:
        rest, pieces = {True: half, False: mirror.conj()}, []
        for _, length, is_kept in self._spans(at):
            pieces.append(rest[is_kept][..., :length])
            rest[is_kept] = rest[is_kept][..., length:]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)

    def _spans(self, at: Site) -> list[tuple[int, int, bool]]:
        """The region's columns as uncentered (start, length), and whether the half has them."""
        width, kept = at.result.width, at.types["half"].width
        left = at.region.left - width // 2 * self.centered
        spans = []
        for run in runs(left, left + at.region.width, width, "wrap"):
            start, stop = run.span()
            spans += [
                (start, min(stop, kept) - start, True),
                (max(start, kept), stop - max(start, kept), False),
            ]
        return [span for span in spans if span[1] > 0]
