"""Which code this is. A build runs this file alone, so it imports nothing of radlep."""

import json
import subprocess
from pathlib import Path
from typing import Any

RECORD = "revision.json"
"""An installed wheel has this file among its bundled ones, since it has no checkout."""


def revision(root: Path) -> dict[str, Any]:
    """The `commit` of the checkout or the bundle in this folder, and whether files were `modified` since; or Nones."""

    def git(*words: str) -> str:
        command = ["git", "--no-optional-locks", f"--git-dir={root / '.git'}", f"--work-tree={root}", *words]
        return subprocess.run(command, cwd=root, capture_output=True, text=True, check=True).stdout.strip()

    if (root / RECORD).is_file():
        return dict(json.loads((root / RECORD).read_text(encoding="utf-8")))
    try:
        return {"commit": git("rev-parse", "HEAD"), "modified": bool(git("status", "--porcelain", "-uno"))}
    except (OSError, subprocess.CalledProcessError):  # no git, or an unpacked archive
        return {"commit": None, "modified": None}
