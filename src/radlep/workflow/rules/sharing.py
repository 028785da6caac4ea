"""A campaign's folder that several users share, or that this one may only read."""

import os
import pwd
import shlex
import stat
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from radlep.disk import paths
from radlep.errors import RadlepError

_WRITTEN = (Path(".snakemake"), paths.RESULTS)


def _folders() -> Iterator[Path]:
    """Those that a run writes in, as deep as each configuration's folder of the store."""
    patterns = [
        f"{top}{'/*' * depth}/" for top, deepest in zip(_WRITTEN, (1, 3), strict=True) for depth in range(deepest + 1)
    ]
    # A Snakemake that was killed leaves a private folder tmp.* behind.
    return (path for path in chain([Path()], *map(Path().glob, patterns)) if not path.name.startswith("tmp."))


def open_to_group() -> None:
    """In a folder that its group may write, give the group what this user has made there, and all that jobs make."""
    if not Path().stat().st_mode & stat.S_IWGRP:
        return
    os.umask(os.umask(0o077) & ~0o070)
    group, shared = Path().stat().st_gid, stat.S_IRWXG | stat.S_ISGID

    def is_closed(status: os.stat_result) -> bool:
        return status.st_uid == os.getuid() and (status.st_gid != group or status.st_mode & shared != shared)

    if not any(is_closed(folder.stat()) for folder in _folders() if folder != Path()):
        return
    for path in chain(_WRITTEN, *(top.rglob("*") for top in _WRITTEN)):
        with suppress(OSError):  # another user's
            if not path.is_symlink():
                os.chown(path, -1, group)
                path.chmod(path.stat().st_mode | (shared if path.is_dir() else stat.S_IRGRP | stat.S_IWGRP))


def require_rights(dry_run: bool) -> None:
    """Refuse in words a folder in which Snakemake would fail. Even in a dry run it writes in its own."""
    if path := next((each for each in _folders() if not os.access(each, os.W_OK | os.X_OK)), None):
        owner, here = str(path.stat().st_uid), shlex.quote(str(Path.cwd()))
        with suppress(KeyError):
            owner = pwd.getpwuid(int(owner)).pw_name
        raise RadlepError(
            f"{path.absolute()}: you have no permission to write in it, so this campaign is read-only for you, and "
            "Snakemake cannot run here. `radlep status`, `radlep plan` and radlep.load() work. To run it, copy it, or "
            f"ask its owner, {owner}, to share it: chgrp -R GROUP {here} && chmod -R g+rwX {here}"
        )
    for path in Path().glob(".snakemake/iocache/*") if dry_run else ():
        if not os.access(path, os.W_OK):
            raise RadlepError(f"{path}: is the cache of a colleague's dry run, which yours cannot write. Delete it.")
