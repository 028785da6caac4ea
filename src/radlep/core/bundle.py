"""The workflow, templates, correlators and profiles that ship with the package, and campaigns made from them."""

import shutil
from pathlib import Path

from radlep.core.errors import RadlepError

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
"""Inside the package in a wheel; the checkout in an editable installation."""

REFERENCE_CASE = ROOT / "tests" / "reference" / "rest.json"
"""The one that the preflight checks."""


def workflow_file() -> str:
    """The rules, for a Snakefile to include. They stay with the package, so an upgrade reaches every campaign."""
    return str(ROOT / "workflow" / "campaign.smk")


def templates() -> dict[str, Path]:
    return {"demo" if path.stem == "config" else path.stem: path for path in sorted(ROOT.glob("config/*.yaml"))}


def initialise(folder: Path, template: str) -> None:
    """Make a campaign's folder.

    Parameters
    ----------
    folder
        It may exist, but nothing in it is overwritten.
    template
        A key of `templates()`.

    Raises
    ------
    RadlepError
        If the template is unknown, or a file exists already or cannot be written.
    """
    if template not in templates():
        raise RadlepError(f"There is no template `{template}`; choose one of {', '.join(templates())}.")
    names = ["Snakefile", "config/README.md", "config/schema.json", "results/README.md"]
    sources = {name: ROOT / name for name in names} | {"config/config.yaml": templates()[template]}
    for pattern in ("profiles/*/*.yaml", "profiles/*/*.css", f"data/{template}/*"):
        sources |= {str(path.relative_to(ROOT)): path for path in sorted(ROOT.glob(pattern))}
    if present := [name for name in sources if (folder / name).exists() or (folder / name).is_symlink()]:
        raise RadlepError(f"{folder / present[0]}: exists, and `radlep init` never overwrites. Choose a new folder.")
    try:
        for name, source in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
    except OSError as error:
        raise RadlepError(f"{error.filename}: cannot be written ({error.strerror}). Choose another folder.") from None
