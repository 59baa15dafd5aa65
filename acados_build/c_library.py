"""Compiles plain C files into a library, cached beside the solvers."""

from __future__ import annotations

import hashlib
import os
import platform
import subprocess
from dataclasses import dataclass
from pathlib import Path

from acados_build.cache import cached_build, find_compiler
from acados_build.errors import BuildError

PRODUCT = "library.so"
# No fused multiply-add, which would make the results depend on the CPU.
COMPILER_FLAGS = ("-O2", "-std=c99", "-fPIC", "-fno-math-errno", "-ffp-contract=off", "-shared", "-Wl,-Bsymbolic")


@dataclass(frozen=True)
class CLibrary:
    name: str
    folder: Path  # of its .c and .h files

    def fingerprint(self) -> str:
        digest = hashlib.sha256(" ".join(COMPILER_FLAGS).encode())
        for source in sorted(self.folder.glob("*.[ch]")):
            digest.update(source.read_bytes())
        return digest.hexdigest()[:20]

    def cached(self) -> Path:
        """The compiled file."""
        name = f"{self.name}-{self.fingerprint()}-{platform.machine()}"
        return cached_build(name, (PRODUCT,), self._compile) / PRODUCT

    def _compile(self, scratch: Path) -> None:
        sources = map(str, sorted(self.folder.absolute().glob("*.c")))
        command = [*find_compiler(), *COMPILER_FLAGS, *sources, "-lm", "-o", PRODUCT]
        environment = {"PATH": os.defpath, **os.environ}
        child = subprocess.run(
            command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
        )
        if child.returncode or not (scratch / PRODUCT).is_file():
            raise BuildError(f"compiling the {self.name} failed:\n{child.stderr.strip()[-1000:]}")
