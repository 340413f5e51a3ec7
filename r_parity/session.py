"""Calls to R, each with a time limit.

R lives in a process of its own, because a call that hangs in compiled code can only be stopped
by ending its process.
"""

import contextlib
import importlib.util
import os
import pickle
import re
import select
import shutil
import subprocess
import sys
from pathlib import Path


class RError(Exception):
    """R raised an error, crashed or ran out of time."""


def r_is_available():
    """Say whether both R and rpy2 are installed."""
    return bool(shutil.which("R") and importlib.util.find_spec("rpy2"))


def split_requirement(requirement):
    """Split `relsurv>=2.3.2` into its name and its version."""
    name, _, version = requirement.partition(">=")
    return name.strip(), _numbers(version)


def _numbers(version):
    return tuple(int(part) for part in re.findall(r"\d+", version))


class Session:
    """One R process, started when it is first needed and again after it has been stopped.

    `home` is a conda environment whose R and Python to use, in place of those on the path.
    """

    def __init__(self, home=None):
        self._bin = home and Path(home, "bin")
        self._process = None
        self._versions = {}

    def call(self, code, packages=(), values=None, timeout=120):
        """Run R code with `values` as its variables, and return its last value."""
        if self._process is None:
            path = {"PATH": f"{self._bin}{os.pathsep}{os.environ['PATH']}"} if self._bin else {}
            python = self._bin / "python" if self._bin else sys.executable
            self._process = subprocess.Popen(
                [python, "-P", str(Path(__file__).with_name("_worker.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | path | {"LC_ALL": "en_US.UTF-8", "TZ": "UTC"},
            )
        names = ["survival", *(split_requirement(package)[0] for package in packages)]
        try:
            pickle.dump((code, dict(values or {}), names), self._process.stdin)
            self._process.stdin.flush()
            if not select.select([self._process.stdout], [], [], timeout)[0]:
                raise TimeoutError(f"no answer within {timeout} s")
            worked, answer = pickle.load(self._process.stdout)
        except (EOFError, OSError) as error:
            self.close()
            raise RError(f"R stopped ({error!r}) in:\n{code}") from None
        if not worked:
            raise RError(f"{answer}\nin:\n{code}")
        return answer

    def version(self, name):
        """Return the installed version of an R package, or None."""
        if name not in self._versions:
            code = "if (nzchar(system.file(package = name))) format(packageVersion(name))"
            found = self.call(code, values={"name": name})
            self._versions[name] = found and found[0]
        return self._versions[name]

    def lacks(self, packages):
        """List the requirements that this R does not meet."""
        wanted = {package: split_requirement(package) for package in packages}
        return [
            package
            for package, (name, least) in wanted.items()
            if not self.version(name) or _numbers(self.version(name)) < least
        ]

    def close(self):
        if self._process is not None:
            process, self._process = self._process, None
            process.kill()
            with contextlib.suppress(BrokenPipeError), process:
                pass
