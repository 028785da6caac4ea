"""`mesons`: one config that stands for several, each with one `meson`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, model_validator

from radlep.config.base import Mistake, Settings, nearest
from radlep.config.flavours import MesonSettings
from radlep.config.reading import Keys, merged, read_document
from radlep.disk import paths
from radlep.errors import RadlepError

MOST_MESONS = 20
OWN_SECTIONS = ("measure", "spectrum", "analysis", "analyses", "decay")
"""Those that an entry of `mesons` may hold."""

_PLACEHOLDER = "{meson}"


class ListedMeson(MesonSettings):
    """One of several mesons."""

    name: str = Field(min_length=1, max_length=60)
    """Its name in tables and figures, as plain text. Its folder in `results/mesons` is named after it."""
    measure: dict[str, Any] | None = None
    """What differs from the section `measure` for this meson, such as its `photon_momenta`."""
    spectrum: dict[str, Any] | None = None
    """What differs from the section `spectrum`."""
    analysis: dict[str, Any] | None = None
    """What differs from the section `analysis`. Its `fits.pinned` belong here."""
    analyses: dict[str, Any] | None = None
    """What differs from the section `analyses`."""
    decay: dict[str, Any] | None = None
    """Its section `decay`, for its rate."""


class MesonList(Settings):
    """The list alone, which is checked before the campaigns that it stands for."""

    mesons: tuple[ListedMeson, ...] = Field(min_length=1, max_length=MOST_MESONS)

    @model_validator(mode="before")
    @classmethod
    def _is_list(cls, given: Any) -> Any:
        if not isinstance(given["mesons"], list | tuple):
            raise Mistake("should be a list, with lines such as `- {name: K+, quark: u, antiquark: s}`", "mesons")
        return given

    def check_beside(self, data: Mapping[str, Any]) -> None:
        """Refuse, in the rest of the config, what can belong to one meson alone."""
        if data.get("meson") is not None:
            raise Mistake("the config also has `mesons`; make this an entry of that list", "meson")
        folders = [paths.meson_folder(meson.name).lower() for meson in self.mesons]
        for index, folder in enumerate(folders):
            if folder in folders[:index]:
                raise Mistake("is taken, if only in other letter case; choose another", "mesons", index, "name")
            if "loops" in (self.mesons[index].measure or {}):
                raise Mistake(
                    "serves all mesons; move it to the section `measure`", "mesons", index, "measure", "loops"
                )
        if len(self.mesons) == 1:
            return
        pins = [("analysis",), *(("analyses", name) for name in _section(data, "analyses"))]
        for keys in (("decay",), *((*each, "fits", "pinned") for each in pins)):
            if _section(data, *keys[:-1]).get(keys[-1]):
                raise Mistake("belongs to one meson; move it into that meson's entry of `mesons`", *keys)
        for keys, pattern in _correlator_patterns(data).items():
            if _PLACEHOLDER not in pattern:
                raise Mistake(
                    f"needs {_PLACEHOLDER} for each meson's folder, as in data/{{meson}}/{{number}}.h5", *keys
                )


def _section(data: Any, *keys: str | int) -> Mapping[str, Any]:
    """Empty where the config has none, or something else in its place."""
    for key in keys:
        data = data.get(key) if isinstance(data, Mapping) else None
    return data if isinstance(data, Mapping) else {}


def _correlator_patterns(data: Mapping[str, Any]) -> dict[tuple[str, ...], str]:
    streams = [("ensemble",), *(("ensemble", "streams", name) for name in _section(data, "ensemble", "streams"))]
    patterns = {(*keys, "correlators"): _section(data, *keys).get("correlators") for keys in streams}
    return {keys: pattern for keys, pattern in patterns.items() if isinstance(pattern, str)}


def alone(data: Mapping[str, Any], entry: Mapping[str, Any]) -> dict[str, Any]:
    """The config of the campaign that has this entry of `mesons` as its `meson`."""
    own = {key: entry[key] for key in OWN_SECTIONS if entry.get(key) is not None}
    meson = {key: value for key, value in entry.items() if key not in OWN_SECTIONS}
    return dict(merged({key: value for key, value in data.items() if key != "mesons"}, own | {"meson": meson}))


def with_folder(data: dict[str, Any], folder: str) -> dict[str, Any]:
    """With a meson's folder in the names of given correlators."""
    for keys, pattern in _correlator_patterns(data).items():
        change: Any = pattern.replace(_PLACEHOLDER, folder)
        for key in reversed(keys):
            change = {key: change}
        data = merged(data, change)
    return data


def as_written(keys: Keys, data: Mapping[str, Any], index: int) -> Keys:
    """Where the file has a setting of the config that `alone` makes of the entry with this index."""
    if keys[:1] == ("meson",):
        return "mesons", index, *keys[1:]

    def depth(section: Any) -> int:
        return sum(key in _section(section, *keys[:n]) for n, key in enumerate(keys))

    entry = data["mesons"][index]
    is_own = keys and keys[0] in OWN_SECTIONS and depth(entry) >= max(depth(data), 1)
    return ("mesons", index, *keys) if is_own else keys


def unknown_meson(name: str | None, names: Iterable[str]) -> RadlepError:
    """For a name that is none of these, or for no name where there is a choice."""
    choices = f"Choose from {', '.join(map(repr, names))}."
    if name is None:
        return RadlepError(f"The campaign has several mesons: name one with meson=NAME. {choices}")
    return RadlepError(f"There is no meson {name!r}; the nearest is {nearest(str(name), names)!r}. {choices}")


def folders_of_mesons(path: Path) -> dict[str, str]:
    """By name, from a config whose other sections and files need not be sound. A `meson` has the folder ""."""
    data = read_document(path).data
    if not isinstance(entries := data.get("mesons"), list):
        return {str(_section(data, "meson").get("name", MesonSettings.model_fields["name"].default)): ""}
    return {name: paths.meson_folder(name) for name in (str(_section(entry).get("name")) for entry in entries)}
