"""Measure flowdip beside its peers, and print Markdown tables. Run nothing else meanwhile."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.chart import chart
from benchmarks.measure import print_row
from benchmarks.speed import RACES, other_figures, run_race
from benchmarks.startup import startup_times


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the peers' names, 'other' or 'startup'")
    parser.add_argument("--side", type=int, default=16384)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--chart", type=Path, help="where to draw the races, as SVG")
    arguments = parser.parse_args()
    results = []

    def is_wanted(name: str) -> bool:
        return any(part in name for part in arguments.names or [""])

    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        if races := [race for race in RACES if is_wanted(race.peer)]:
            header = "work", "peer", "flowdip", "peer's", "speed", "mean difference"
            print_row(*header, is_header=True)
        for race in races:
            results.append(result := run_race(race, folder, arguments.side, arguments.repeats))
            figures = result.ours, result.theirs, f"{result.speed:.2f}x", f"{result.difference:.2g}"
            print_row(race.work, result.peer, *figures)
        if is_wanted("other"):
            print()
            print_row("what", "figure", is_header=True)
            for row in other_figures(folder, arguments.side, arguments.repeats):
                print_row(*row)
        if is_wanted("startup"):
            print()
            print_row("graph", "first run", "later runs", is_header=True)
            for times in startup_times(folder, arguments.repeats):
                print_row(*times)
    if arguments.chart:
        arguments.chart.parent.mkdir(exist_ok=True)
        arguments.chart.write_text(chart(results))
    if failed := [result.race.peer for result in results if not result.is_valid]:
        sys.exit(f"Over the budget, or in disagreement with: {', '.join(failed)}")


if __name__ == "__main__":
    main()
