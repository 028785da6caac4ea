"""The workflow, templates, correlators and profiles that ship with the package, and campaigns made from them."""

import shutil
from pathlib import Path

from radlep.disk import paths
from radlep.errors import RadlepError

_PACKAGE = Path(__file__).parents[1]
ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parents[1]
"""Inside the package in a wheel; the checkout in an editable installation."""

REFERENCE_CASE = ROOT / "tests" / "reference" / "rest.json"
"""The one that the preflight checks."""

STUDIES = ("study", "eta_c")
"""The templates that are studies. All others are campaigns."""


def workflow_file(study: bool = False) -> str:
    """The rules of a campaign or a study, for a Snakefile to include. They stay with the package, for upgrades."""
    return str(ROOT / "workflow" / ("study/study.smk" if study else "campaign.smk"))


def templates() -> dict[str, Path]:
    return {"demo" if path.stem == "config" else path.stem: path for path in sorted(ROOT.glob("config/*.yaml"))}


def _matching(*patterns: str) -> dict[Path, Path]:
    return {path.relative_to(ROOT): path for each in patterns for path in sorted(ROOT.glob(each)) if path.is_file()}


def _campaign_files(config: Path) -> dict[Path, Path]:
    """The source of each, by its place in the campaign."""
    names = "Snakefile", "config/README.md", "config/schema.json", "results/README.md"
    return _matching(*names) | {paths.CONFIG: config} | _matching("profiles/*/*.yaml", "profiles/*/*.css")


def _study_files(template: str) -> dict[Path, Path]:
    configs = ROOT / "config" / template
    sources = {Path("Snakefile"): ROOT / "workflow/study/Snakefile", paths.CONFIG: configs / "config.yaml"}
    sources |= {paths.CONFIG.with_name(name): ROOT / "config/study" / name for name in ("README.md", "schema.json")}
    for config in sorted(configs.glob("campaigns/*.yaml")):
        sources |= {paths.STUDY_CAMPAIGNS / config.stem / name: path for name, path in _campaign_files(config).items()}
    return sources | _matching("profiles/*/*.yaml", "profiles/*/*.css")


def initialise(folder: Path, template: str) -> None:
    """Make the folder of a campaign, or of a study with its campaigns.

    Parameters
    ----------
    folder
        It may exist, but nothing in it is overwritten.
    template
        A key of `templates()`, or one of STUDIES. All files in its folder of `data` come with it.

    Raises
    ------
    RadlepError
        If the template is unknown, or a file exists already or cannot be written.
    """
    if template not in (names := [*templates(), *STUDIES]):
        raise RadlepError(f"There is no template `{template}`; choose one of {', '.join(names)}.")
    sources = _study_files(template) if template in STUDIES else _campaign_files(templates()[template])
    sources |= _matching(f"data/{template}/**/*")
    if present := [name for name in sources if (folder / name).exists() or (folder / name).is_symlink()]:
        raise RadlepError(f"{folder / present[0]}: exists, and `radlep init` never overwrites. Choose a new folder.")
    try:
        for name, source in sources.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, folder / name)
    except OSError as error:
        raise RadlepError(f"{error.filename}: cannot be written ({error.strerror}). Choose another folder.") from None
