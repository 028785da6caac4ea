"""Text and symbols for every kind of output. Whatever a user typed stays text."""

import unicodedata
from collections.abc import Collection

import numpy as np

from radlep.physics.meson import Meson
from radlep.physics.observables import OBSERVABLES, TENSOR_ROWS, VIRTUAL_RESULTS

BARE = "bare"
X_GAMMA = r"$x_\gamma$"
VIRTUALITY, Q_SQUARED = "$k^2/m^2$", "$q^2/m^2$"

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"{{{character}}}" for character in "[]*"},  # these would be read as part of a preceding \\
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': "''",
    "`": "{`}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "†": r"$\dagger$",
    "’": "'",
    "⁺": "$^+$",
    "⁻": "$^-$",
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{
        character: f"$\\{name}$"
        for character, name in zip(
            "±×→≤≥≈ℓλΛ", ["pm", "times", "to", "le", "ge", "approx", "ell", "lambda", "Lambda"], strict=True
        )
    },
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$" for letter in "αβγδεζηθικμνξπρστυφχψω"},
    **{letter: f"$\\{unicodedata.name(letter).split()[-1].title()}$" for letter in "ΓΔΘΞΠΣΥΦΨΩ"},
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isspace():
        return " "
    if character.isascii() and character.isprintable():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"(U+{ord(character):04X})"


def latex(text: str) -> str:
    """Plain ASCII that any LaTeX sets as the given text. A character that it has no font for becomes its number."""
    return "".join(map(_latex_character, unicodedata.normalize("NFC", text)))


def in_figure(text: str) -> str:
    """So that matplotlib takes none of it for mathematics."""
    return text.replace("$", r"\$")


def symbol(form_factor: str, flavour: str | None = None, ordering: str | None = None) -> str:
    """A form factor in the mathematics that LaTeX and matplotlib share. Flavours are identifiers."""
    marks = [] if flavour is None else [r"(\mathrm{" + flavour.replace("_", r"\_") + "})"]
    marks += [] if ordering is None else ["{" + ordering + "}"]
    plain = VIRTUAL_RESULTS.get(form_factor) or OBSERVABLES[form_factor].symbol
    return f"${plain}" + ("^{" + ",".join(marks) + "}$" if marks else "$")


def with_error(value: float, error: float) -> str:
    """0.1234(56): two digits of the error, and an exponent only for very small or large numbers."""
    if not np.isfinite(value):
        return "-"
    if not np.isfinite(error) or error <= 0:
        return f"{value:.5g}"
    exponent = int(np.floor(np.log10(max(abs(value), error))))
    if not -3 <= exponent <= 4:
        return f"{with_error(value / 10**exponent, error / 10**exponent)}e{exponent}"
    decimals = max(0, 1 - int(f"{error:.1e}".partition("e")[2]))
    digits = f"{error:.1f}" if decimals == 1 else f"{error * 10**decimals:.0f}"
    return f"{value:.{decimals}f}({digits})"


def tensor_scheme(meson: Meson) -> str:
    """In which F_TV and F_TA are given: `MS-bar at 2 GeV`, or `bare`."""
    return f"{meson.Z_T.scheme} at {meson.Z_T.scale:g} GeV" if meson.Z_T else BARE


def tensor_note(meson: Meson, names: Collection[str]) -> str:
    """What a caption adds if these form factors include the tensor current's."""
    if not set(names) & set(TENSOR_ROWS):
        return ""
    return f" F_TV and F_TA are {f'in {tensor_scheme(meson)}' if meson.Z_T else 'bare, since meson.Z_T is not given'}."


def results_in_words(meson: Meson) -> str:
    """What a caption calls the columns of form_factors.csv."""
    return (
        "The form factor of the connected diagrams" if meson.one_flavour else "The form factors and each flavour's part"
    )
