"""The function that `engine.solver` names, and the words for its faults. This module does not import GPT."""

import importlib.util
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from radlep.disk.files import user_path
from radlep.errors import RadlepError


@dataclass(frozen=True)
class UserSolver:
    file: Path
    name: str
    strict: bool = False
    """Whether an inverter that is of no help is an error. Else radlep's own solver takes over."""

    @classmethod
    def named(cls, text: str) -> "UserSolver":
        """From `file.py:function`."""
        file, _, name = text.rpartition(":")
        return cls(user_path(file, "engine.solver"), name)

    def fault(self, cause: str) -> RadlepError:
        return RadlepError(
            f"engine.solver: {self.file}:{self.name} {cause}. Mend it, or remove the key; no stored solve is lost."
        )

    @contextmanager
    def blamed(self, when: str) -> Iterator[None]:
        """Turns what the user's code raises into an error that names its last line in their file."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if Path(frame.filename) == self.file.absolute()]
            line = f" at line {lines[-1]}" if lines else ""
            within = "" if lines or len(frames) < 3 else f", in {frames[-1].filename} at line {frames[-1].lineno}"
            cause = f"{type(error).__name__}: {error}".removesuffix(": ")
            raise self.fault(f"failed {when}{line} ({cause}{within})") from None

    def check_syntax(self) -> None:
        """All that can be told without GPT."""
        try:
            compile(self.file.read_bytes(), self.file, "exec")
        except OSError as error:
            raise self.fault(f"cannot be read ({error.strerror}); its path starts in the campaign's folder") from None
        except (SyntaxError, ValueError) as error:
            raise self.fault(f"is no valid Python: {error}") from None

    @cached_property
    def function(self) -> Callable[[Any], Any]:
        """Its file may import those beside it."""
        self.check_syntax()
        spec = importlib.util.spec_from_file_location("radlep_user_solver", self.file.absolute())
        assert spec is not None and spec.loader is not None
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        sys.path.append(str(self.file.absolute().parent))
        with self.blamed("on import"):
            spec.loader.exec_module(module)
        if not callable(function := getattr(module, self.name, None)):
            raise self.fault("is no function of that file")
        return function
