"""Measure flowdip beside its peers, and print Markdown tables. Run nothing else meanwhile."""

import argparse
import sys
import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

from benchmarks.chart import chart
from benchmarks.everyday import FORMAT_JOBS, GEOMETRY_JOBS, JOBS, run_job
from benchmarks.fused import fused_row, small_compute
from benchmarks.measure import print_row
from benchmarks.objects import OBJECT_RACES, run_object_race
from benchmarks.speed import RACES, Result, other_figures, run_race
from benchmarks.startup import startup_times

_HEADER = "work", "peer", "flowdip", "peer's", "speed", "mean difference"


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help="large, everyday, formats, objects, geometry, other or startup; "
        "or part of a row's work or peer",
    )
    parser.add_argument("--side", type=int, default=16384)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="where to draw the races, as SVG")
    parser.add_argument("--folder", type=Path, help="where to keep the inputs for another time")
    arguments = parser.parse_args()
    results: dict[str, list[Result]] = defaultdict(list)

    def is_wanted(*names: str) -> bool:
        return any(part in name for part in arguments.names or [""] for name in names)

    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        tables = {
            "large": [(race, partial(run_race, race)) for race in RACES],
            "everyday": [(job.race, partial(run_job, job)) for job in JOBS],
            "formats": [(job.race, partial(run_job, job)) for job in FORMAT_JOBS],
            "objects": [(race, partial(run_object_race, race)) for race in OBJECT_RACES],
            "geometry": [(job.race, partial(run_job, job)) for job in GEOMETRY_JOBS],
        }
        for table, rows in tables.items():
            runs = [run for race, run in rows if is_wanted(table, race.work, race.peer)]
            if runs:
                print()
                print_row(*_HEADER, is_header=True)
            for run in runs:
                results[table].append(result := run(folder, arguments.side, arguments.repeats))
                print_row(*result.row)
            if table == "everyday" and is_wanted(table, "Halide"):
                print_row(*fused_row(folder, arguments.side, arguments.repeats))
        if is_wanted("other"):
            print()
            print_row("what", "figure", is_header=True)
            for row in other_figures(folder, arguments.side, arguments.repeats):
                print_row(*row)
        if is_wanted("startup"):
            print(f"\nA small `compute`, once planned: {small_compute()}\n")
            print_row("graph", "first run", "later runs", is_header=True)
            for times in startup_times(folder, arguments.repeats):
                print_row(*times)
    if arguments.chart:
        arguments.chart.parent.mkdir(exist_ok=True)
        drawn = [each for table, rows in results.items() if table != "formats" for each in rows]
        arguments.chart.write_text(chart(drawn))
    if failed := [
        each.race.work for rows in results.values() for each in rows if not each.is_valid
    ]:
        sys.exit(f"Over the budget, or in disagreement with the peer: {'; '.join(failed)}")


if __name__ == "__main__":
    main()
