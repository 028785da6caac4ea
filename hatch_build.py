"""Compiles the shared libraries that radlep loads with ctypes. `python hatch_build.py` rebuilds the stale ones."""

import json
import os
import platform
import runpy
import shlex
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = Path(__file__).parent / "src" / "radlep"
NATIVE = PACKAGE / "machine" / "native"
"""The headers that all kernels share, and the libraries."""
COMMON_FLAGS = ["-std=c++17", "-O3", "-fPIC", "-shared", "-pthread", f"-I{NATIVE}"]
# The kernels' loops are unrolled and vectorised in their source, so -O3 would only lengthen the build.
# Hidden symbols keep the builds for different instruction sets apart in one process.
KERNEL_FLAGS = ["-O2", "-ffp-contract=fast", "-fvisibility=hidden", "-fno-strict-aliasing"]

# The kernels are built once per instruction set and picked at run time: login and compute nodes differ.
INSTRUCTION_SETS: dict[str, list[str]] = {"portable": []}
if platform.machine().lower() in ("x86_64", "amd64"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2", "-mfma"]
    INSTRUCTION_SETS["avx512"] = ["-mavx512f", "-mavx512dq", "-mavx512vl", "-mfma"]

KERNELS = [NATIVE, *(PACKAGE / name / "kernels" for name in ("engines/builtin", "engines/gpt", "measure"))]
KERNELS.append(PACKAGE / "gauge" / "kernels" / "flow")

# (folders of sources, library, extra flags)
LIBRARIES = [([PACKAGE / "gauge" / "kernels"], "_heatbath.so", [])] + [
    (KERNELS, f"_{name}.so", [*KERNEL_FLAGS, *flags]) for name, flags in INSTRUCTION_SETS.items()
]


def compile_library(folders: list[Path], name: str, flags: list[str]) -> None:
    library = NATIVE / name
    inputs = [Path(__file__), *(path for folder in folders for path in sorted(folder.glob("*.[ch]pp")))]
    sources = [path for path in inputs if path.suffix == ".cpp"]
    if not sources or (library.exists() and all(p.stat().st_mtime < library.stat().st_mtime for p in inputs)):
        return
    compiler = shlex.split(os.environ.get("CXX", "c++"))
    # Renamed into place, so that a running job keeps the library it has mapped.
    partial = NATIVE / f"partial-{os.getpid()}{name}"
    try:
        subprocess.run([*compiler, *COMMON_FLAGS, *flags, *sources, "-o", partial], check=True)
    except FileNotFoundError:
        raise SystemExit(f"radlep needs a C++17 compiler, and {compiler[0]} was not found; set CXX to one.") from None
    partial.replace(library)


def compile_all() -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda library: compile_library(*library), LIBRARIES))


class CompileHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if self.target_name == "wheel":
            compile_all()
            build_data["pure_python"] = False
            build_data["infer_tag"] = True
            if version != "editable":
                self._record_revision(build_data)

    def _record_revision(self, build_data: dict[str, Any]) -> None:
        """An installed radlep has no checkout to ask for its commit."""
        module = runpy.run_path(str(PACKAGE / "disk" / "revision.py"))
        self._scratch = tempfile.TemporaryDirectory()  # it lasts as long as the build
        record = Path(self._scratch.name, module["RECORD"])
        record.write_text(json.dumps(module["revision"](Path(self.root))), encoding="utf-8")
        build_data["force_include"][str(record)] = f"radlep/bundled/{record.name}"


if __name__ == "__main__":
    compile_all()
