"""The process that compiles. It ends once it is idle, and so gives numba's memory back."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from flowdip.native.forms import Form
from flowdip.native.kernel import Kernel

_IDLE_SECONDS = 2
_PROGRAM = "from flowdip.native.compiler import serve; serve()"
# numba would optimize each function that it meets. The compiler does that once, for the whole.
_SETTINGS = {"NUMBA_OPT": "0", "NUMBA_BOUNDSCHECK": "0", "OPENBLAS_NUM_THREADS": "1"}


class _Helper:
    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)  # Two must not share its pipes.

    def _reset(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._timer = threading.Timer(_IDLE_SECONDS, self.stop)

    def compile(self, kernel: Kernel, form: Form) -> bytes | None:
        """An object file; an empty one if the kernel needs numba to run; None after a failure."""
        self._timer.cancel()
        try:
            with self._lock:
                code = self._ask(kernel, form)
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
                return None  # numba then compiles in this process, and tells what is wrong.
            raise
        self._timer = threading.Timer(_IDLE_SECONDS, self.stop)
        self._timer.daemon = True
        self._timer.start()
        return code

    def stop(self) -> None:
        with self._lock:
            process, self._process = self._process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()

    def _ask(self, kernel: Kernel, form: Form) -> bytes:
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise OSError("Python is embedded in another program")
        self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is not to be taken for a failure.
            env=os.environ | _SETTINGS | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        assert self._process.stdin and self._process.stdout
        pickle.dump((kernel, form), self._process.stdin)
        self._process.stdin.flush()
        return bytes(pickle.load(self._process.stdout))


_HELPER = _Helper()
atexit.register(_HELPER.stop)
compile_apart = _HELPER.compile
