import math

from flowdip.engine.options import Progress
from flowdip.plan.plan import Plan


class Meter:
    """Tells the share of the run that is done. A pass counts by the bytes that its steps make."""

    def __init__(self, plan: Plan, report: Progress | None) -> None:
        self.report = report
        work = [
            sum(v.site.region.area * v.site.result.pixel_bytes for v in s.trace(s.extent))
            for s in plan.passes
        ]
        self.weights = [each / sum(work) / math.prod(plan.planes) for each in work]
        self.done = 0.0
        self.resumed = 0.0
        """The part of that which an earlier run did."""

    def skip(self, number: int, planes: float) -> None:
        self.resumed += self.weights[number] * planes
        self.done += self.weights[number] * planes

    def advance(self, number: int, planes: float) -> None:
        self.done += self.weights[number] * planes
        if self.report:
            self.report(f"pass {number + 1} of {len(self.weights)}", min(self.done, 1))
