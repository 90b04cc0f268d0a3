"""Choosing among what a file holds, with `PATH#series=1,level=2`."""

import re
from collections.abc import Mapping, Sequence

from flowdip.errors import InputError, suggest

_FRAGMENT = re.compile(r"(.+?)#(\w+=[^#]*)", re.DOTALL)
_MOST_LISTED = 8


class ChoiceNeeded(InputError):
    """A file holds several things, of which none is the obvious one."""


class Choices:
    """What the user has chosen. A reader asks it, and so tells what there is to choose from."""

    def __init__(self, given: Mapping[str, str] | None = None) -> None:
        self.given = dict(given or {})
        self.offered: dict[str, dict[str, str]] = {}
        """For each key that was asked about: what each value stands for."""
        self.left_out: list[str] = []
        """What the file has and the user does not get, each as a clause for the one warning."""

    def pick(
        self,
        key: str,
        options: Sequence[str],
        default: int | None = 0,
        *,
        numbered: bool = False,
        tell: bool = False,
    ) -> int:
        """The index of the option that the user chose by name or, if `numbered`, by its number.

        Without a choice it is `default`, and with `tell` the user is warned of the others. If there
        is no default, a choice among several is required. Numbered options may be descriptions.
        """
        values = [str(number) for number in range(len(options))] if numbered else list(options)
        self.offered[key] = dict(zip(values, options, strict=True))
        if (wanted := self.given.get(key)) is not None:
            for known in (values, list(options)):
                if wanted in known:
                    return known.index(wanted)
            mend = suggest(wanted, values, f"use one of {_listed(values)}")
            mend = f"use one from 0 to {len(values) - 1}" if numbered else mend
            raise InputError(f"it has no {key} {wanted!r}. Mend: {mend}")
        if len(options) == 1:
            return 0
        if default is None:
            raise ChoiceNeeded(
                f"it holds {_listed(options)}. Mend: choose one by ending its name in "
                f"#{key}={values[0]}"
            )
        if tell:
            other = values[1 if default == 0 else 0]
            self.left_out.append(
                f"only {key} {values[default]} of its {len(options)} is read (choose one by "
                f"ending its name in #{key}={other}; `flowdip info` lists them)"
            )
        return default

    def require_all_used(self) -> None:
        for key in (key for key in self.given if key not in self.offered):
            mend = suggest(key, self.offered, "leave that out")
            raise InputError(f"it has no {key} to choose. Mend: {mend}")


def split_choices(text: str) -> tuple[str, dict[str, str]]:
    """A name without the choices at its end, and those. A value may have commas in it."""
    if not (match := _FRAGMENT.fullmatch(text)):
        return text, {}
    pairs = [each.partition("=") for each in re.split(r",\s*(?=\w+=)", match[2])]
    if len(given := {key.lower(): value for key, _, value in pairs}) < len(pairs):
        raise InputError(f"#{match[2]} makes a choice twice. Mend: give each once")
    return match[1], given


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
