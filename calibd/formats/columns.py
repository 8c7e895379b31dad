"""The many ways to title a column: "Phase (°)", "ANGLE [deg]" and "phaseDeg" all mean `phase_deg`."""

import re
import unicodedata

_LONGEST_TITLE = 80
_SPELLINGS = {
    "element": ("elem", "el", "antenna"),
    "re": ("real",),
    "im": ("imag", "imaginary"),
    "magnitude": ("mag", "amplitude", "amp", "abs"),
    "phase": ("angle", "ang", "arg"),
    "attenuation": ("att", "atten", "loss"),
    "frequency": ("freq",),
    "code": ("state",),
    "deg": ("degree", "degrees"),
    "rad": ("radian", "radians"),
    "wavelengths": ("wavelength", "lambda", "wl"),
    "m": ("metre", "metres", "meter", "meters"),
}
_WORDS = {spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings}
_UNITS = {"db", "deg", "rad", "wavelengths", "m", "cm", "mm", "hz", "khz", "mhz", "ghz"}
_FILLERS = {"weight", "w", "part", "position", "pos", "in", "linear", "lin", "s21", "insertion"}
_NAMES = {
    "db": "gain_db",
    "magnitude_db": "gain_db",
    "level_db": "gain_db",
    "deg": "phase_deg",
    "phase_shift_deg": "phase_deg",
    "element_number": "element",
    "element_no": "element",
    "channel": "element",
}


def column_name(title: str) -> str:
    words = _words(title)
    name = "_".join([word for word in words if word not in _FILLERS] or words)
    return "magnitude" if name == "weight" else _NAMES.get(name, name)


def unit_of(column: str) -> str:
    """Return the unit in a name that `column_name` gave; empty if it has none."""
    last = column.rpartition("_")[2]
    return last if last in _UNITS else ""


def with_units(titles: list[str], cells: list[str]) -> list[str] | None:
    """Add the cells to the titles, if they are a row of units."""
    units = ["_".join(_words(cell)) for cell in cells]
    if len(units) != len(titles) or not set(units) <= {"", *_UNITS}:
        return None
    pairs = zip(titles, units, strict=True)
    return [
        title if unit in ("", unit_of(column_name(title))) else f"{title} ({unit})" for title, unit in pairs
    ]


def _words(title: str) -> list[str]:
    text = unicodedata.normalize("NFKC", title[:_LONGEST_TITLE].replace("º", "°")).lower()
    text = text.replace("°", " deg ").replace("λ", " wavelengths ")
    text = re.sub(r"(?<=[a-z]{3})(db|deg|[gmk]hz|code)\b", r" \1", text)
    text = re.sub(r"\b([xyz])(wavelengths)\b", r"\1 \2", text)
    return [_WORDS.get(word, word) for word in re.findall(r"[a-z0-9]+", text)]
