"""The program of the compiling process. It compiles only code that has the key it was asked for."""

import gc
import os
import pickle
import sys

from flowdip.native.keys import key_of, toolchain

_SPARED = ("scipy", "cffi")
"""numba would import these for features that no kernel here can use, at a cost in memory."""


def serve() -> None:
    """Answer each pickled kernel, form and key on standard input, or end at one that fails."""
    gc.set_threshold(200_000)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a kernel's module prints must not get among the answers.
    own_toolchain, is_first = toolchain(), True
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        kernel, form, key = pickle.load(sys.stdin.buffer)
        if key_of(kernel, form, own_toolchain) != key:
            return
        if is_first and "numba" in sys.modules:
            return  # The kernel's module may have taught it things that no key covers.
        is_first = False
        for name in _SPARED:
            sys.modules.setdefault(name, None)  # type: ignore[arg-type]
        from flowdip.native.compiler import object_file

        pickle.dump(object_file(kernel, form), answers)
        answers.flush()
        gc.collect()


if __name__ == "__main__":
    serve()
