"""Starting and asking the process that compiles. It ends once idle, and so frees its memory."""

import atexit
import contextlib
import os
import pickle
import subprocess
import sys
import threading
from pathlib import Path

from flowdip.native.forms import Form
from flowdip.native.keys import FIXED_SETTINGS
from flowdip.native.plain import PlainKernel, is_standard

_IDLE_SECONDS = 2


class CompilerProcess:
    def __init__(self) -> None:
        self.requests = 0
        """How often it has been asked to compile."""
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)  # Two must not share its pipes.

    def _reset(self) -> None:
        self._lock = threading.RLock()
        self._process: subprocess.Popen[bytes] | None = None
        self._client = ""
        self._timer = threading.Timer(_IDLE_SECONDS, self.stop)

    def compile(self, kernel: PlainKernel, form: Form, key: str) -> bytes | None:
        """An object file, or an empty one if the kernel needs numba to run.

        It is None if compiling fails, or if the kernel is another there than here. numba then
        compiles it in this process, and tells what is wrong.
        """
        module = kernel.function.__module__
        # Importing one plugin could change what numba has already made of another's code.
        client = "flowdip" if is_standard(module) else module
        with self._lock:
            self.requests += 1
            self._timer.cancel()
            code = (
                self._ask(kernel, form, key) if self._process and client == self._client else None
            )
            if code is None:  # A new process sees the files and the settings as they are now.
                self.stop()
                self._client, code = client, self._ask(kernel, form, key)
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

    def _ask(self, kernel: PlainKernel, form: Form, key: str) -> bytes | None:
        try:
            self._process = self._process or _start()
            assert self._process.stdin and self._process.stdout
            pickle.dump((kernel, form, key), self._process.stdin)
            self._process.stdin.flush()
            return bytes(pickle.load(self._process.stdout))
        except BaseException as error:
            self.stop()
            if isinstance(error, OSError | EOFError | pickle.PickleError):
                return None
            raise


def _start() -> subprocess.Popen[bytes]:
    if not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("Python is embedded in another program")
    paths = os.pathsep.join(map(str, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", *["-O"] * sys.flags.optimize, "-m", "flowdip.native.compiler_main"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is not to be taken for a failure.
        env=os.environ | FIXED_SETTINGS | {"OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": paths},
    )


COMPILER = CompilerProcess()
atexit.register(COMPILER.stop)
