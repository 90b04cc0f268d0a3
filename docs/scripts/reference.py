"""Write docs/nodes.md from the nodes' declarations."""

import html
import re
from collections.abc import Iterator
from pathlib import Path

from flowdip.graph.reference import About, by_family

PAGE = Path(__file__).parents[1] / "nodes.md"


def page() -> str:
    families = by_family()
    lines = ["# Nodes", "", "Written by `make docs`. `flowdip nodes NAME` shows the same.", ""]
    lines += ["| family | nodes |", "|---|---|"]
    for family, members in families.items():
        links = ", ".join(f"[{about.name}](#{about.name.lower()})" for about in members)
        lines.append(f"| {family} | {links} |")
    for family, members in families.items():
        lines += ["", f"## The {family} family"]
        for about in members:
            lines += _entry(about)
    return "\n".join(lines) + "\n"


def _entry(about: About) -> Iterator[str]:
    yield from ["", f"### {about.name}", "", _plain(about.doc), ""]
    for title, ports in (("Takes", about.inputs), ("Gives", about.outputs)):
        if ports:
            yield (
                f"- {title} " + "; ".join(f"`{name}`, {what}" for name, what in ports.items()) + "."
            )
    if about.parameters:
        yield from ["", "| parameter | values | default | meaning |", "|---|---|---|---|"]
    for each in about.parameters:
        default = "required" if each.default is None else f"`{each.default}`"
        yield f"| `{each.name}` | {_plain(each.values)} | {default} | {_plain(each.description)} |"


def _plain(text: str) -> str:
    return re.sub(
        r"([|*])|^([-+] )", r"\\\g<0>", html.escape(text, quote=False), flags=re.MULTILINE
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
