from flowdip.engine.options import Progress
from flowdip.plan.plan import Plan


class Meter:
    """Tells the share of the run that is done. A pass counts by the bytes that its steps make."""

    def __init__(self, plan: Plan, report: Progress | None, planes: int) -> None:
        self.report = report
        work = [s.bytes_made * (s.planes.count if s.planes else 1) for s in plan.passes]
        self.weights = [each / sum(work) / planes for each in work]
        self.done = 0.0
        self.resumed = 0.0
        """The part of that which an earlier run did."""

    def skip(self, number: int | None, planes: float) -> None:
        """Count so many planes of the pass with this number, or of all, as found done."""
        self.resumed += self._weight(number) * planes
        self.done += self._weight(number) * planes

    def advance(self, number: int | None, planes: float) -> None:
        self.done += self._weight(number) * planes
        if self.report:
            count = len(self.weights)
            doing = (
                "all passes"
                if number is None and count > 1
                else f"pass {(number or 0) + 1} of {count}"
            )
            self.report(doing, min(self.done, 1))

    def _weight(self, number: int | None) -> float:
        return sum(self.weights) if number is None else self.weights[number]
