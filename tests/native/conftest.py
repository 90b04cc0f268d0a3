import os
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def python(tmp_path):
    """Run code in a new process with a cache of its own, and return what it prints."""

    def python(code, **environment):
        own = {"FLOWDIP_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [
                sys.executable,
                "-W",
                "error",
                "-c",
                f"import sys, numpy as np\n{textwrap.dedent(code)}",
            ],
            cwd=tmp_path,
            env=os.environ | own | environment,
            capture_output=True,
            text=True,
        )
        assert (done.returncode, done.stderr) == (0, ""), done.stderr
        return done.stdout

    return python
