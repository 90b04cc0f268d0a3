"""The races as bars of flowdip's speed over the peer's, on a logarithmic scale."""

import math
from collections.abc import Sequence
from html import escape

from benchmarks.speed import Result

_ROW, _EVEN, _DOUBLING = 24, 550, 66


def chart(results: Sequence[Result]) -> str:
    height = _ROW * (len(results) + 1) + 10
    parts = [f'<rect width="920" height="{height}" fill="white"/>']
    for ratio in (0.25, 0.5, 1, 2, 4, 8, 16):
        x, color = _EVEN + _DOUBLING * math.log2(ratio), "#333" if ratio == 1 else "#ddd"
        parts.append(f'<path d="M{x} {_ROW}V{height}" stroke="{color}"/>')
        parts.append(f'<text x="{x}" y="16" text-anchor="middle" fill="#555">{ratio}x</text>')
    for row, result in enumerate(results, 1):
        y, length = _ROW * row + 6, _DOUBLING * math.log2(result.speed)
        label = escape(f"{result.race.work.replace('`', '')} ({result.peer})")
        size = f'x="{_EVEN + min(length, 0):.0f}" y="{y}" width="{abs(length):.0f}" height="16"'
        parts.append(f'<rect {size} fill="{"#2a7f62" if length > 0 else "#c8553d"}"/>')
        parts.append(f'<text x="6" y="{y + 13}">{label}</text>')
        parts.append(
            f'<text x="{_EVEN + max(length, 0) + 6:.0f}" y="{y + 13}">{result.speed:.2f}x</text>'
        )
    frame = f'width="920" height="{height}" font-family="sans-serif" font-size="13"'
    return "\n".join([f'<svg xmlns="http://www.w3.org/2000/svg" {frame}>', *parts, "</svg>\n"])
