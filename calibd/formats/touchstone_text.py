"""The text of a Touchstone file, checked line by line and put in the one form that scikit-rf reads surely."""

import re
from collections.abc import Iterator

from calibd.errors import InputError
from calibd.formats.inputs import suffix_of
from calibd.formats.notes import Notes
from calibd.formats.units import UNITS
from calibd.wording import quoted

MOST_PORTS = 4097
SUFFIX = re.compile(r"\.[sz](\d{1,9})p")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_NOT_IN_A_NUMBER = re.compile(r"[^-+.e0-9\s]")
_OPTIONS = {"unit": ("ghz", "hz", "khz", "mhz"), "parameter": ("s", "z"), "format": ("ma", "db", "ri")}
_TWO_PORT_COLUMNS, _NOISE_COLUMNS = 9, 5
_REFERENCE = re.compile(
    rf"\br\b(?:\s*\(?(?P<real>{_NUMBER})(?P<imaginary>(?=[+-]){_NUMBER})[ij]\)?|(?P<ohms>(?:\s+{_NUMBER})+))?"
)


def tidied(text: str, name: str, notes: Notes) -> tuple[str, int, list[float]]:
    """Return the text for scikit-rf, the number of ports, and the frequencies in hertz in the file's order.

    The text has a count in place of each frequency, since scikit-rf takes one that does not rise for noise.
    """
    lines = list(_cleaned_lines(text, name, notes))
    ports = _port_count(lines, name)
    triangular = _keyword(lines, "[matrix format]") in ("lower", "upper")
    keywords, rows = _keywords_and_rows(lines)
    if triangular and ports == 2:  # scikit-rf would transpose the triangle, and then mirror the empty half
        keywords.append("[two-port data order] 12_21")
    if _keyword(lines, "[network data]") is not None:
        keywords.append("[network data]")
    elif ports == 2:
        rows = _without_noise(rows)
    points = list(_points(rows, ports, triangular, name))
    hertz = UNITS[next(line for line in keywords if line.startswith("#")).split()[1]].size
    data = [f"{count} {numbers}" for count, (_, numbers) in enumerate(points, 1)]
    return "\n".join([*keywords, *data]), ports, [frequency * hertz for frequency, _ in points]


def _cleaned_lines(text: str, name: str, notes: Notes) -> Iterator[tuple[int, str]]:
    """Numbered lines in lower case, without comments, and with the option line in its usual order."""
    options = None
    first_options: list[str] = []
    informing = False
    for number, whole_line in enumerate(text.lower().split("\n"), 1):
        line, place = whole_line.partition("!")[0].strip(), f"{name}, line {number}"
        if informing or line.startswith("[begin information]"):
            informing = not line.startswith("[end information]")
        elif line.startswith("[end]"):
            return
        elif line.startswith("[mixed-mode"):
            raise InputError(f"{place}: mixed-mode data cannot be used; export single-ended S-parameters")
        elif line.startswith("["):
            yield number, line.replace("]", "] ")
        elif line.startswith("#"):
            if options is None:
                options = _option_line(line, place, notes)
                yield number, options
            elif line.split() != first_options:
                notes.warn(f"{place}: passed over a second option line; the first holds for the whole file")
            first_options = first_options or line.split()
        elif line and options is None:
            raise InputError(f"{place}: expected an option line such as '# GHz S RI R 50' before the data")
        elif line:
            yield number, _data_line(line, place, in_db=" db " in str(options))


def _option_line(line: str, place: str, notes: Notes) -> str:
    reference = _REFERENCE.search(line.replace(",", "."))
    words = (line[1 : reference.start()] + line[reference.end() :] if reference else line[1:]).split()
    ohms = (reference["ohms"] or reference["real"]) if reference else "50"
    if ohms is None or (reference and float(reference["imaginary"] or 0)):
        if "z" in words:
            raise InputError(f"{place}: Z-parameters need a real number after R in the option line")
        notes.warn(f"{place}: R has no real number after it; the S-parameters are used as they stand")
    for word in words:
        if not any(word in choices for choices in _OPTIONS.values()):
            raise InputError(
                f"{place}: {quoted(word)} cannot be used in the option line, which should be like "
                "'# GHz S RI R 50' (Hz, kHz, MHz or GHz; S or Z; RI, MA or DB)"
            )
    for what, choices in _OPTIONS.items():
        if len({*words} & {*choices}) > 1:
            notes.doubt(f"{place}: the option line gives more than one {what}")
    chosen = [next((word for word in words if word in each), each[0]) for each in _OPTIONS.values()]
    return f"# {' '.join(chosen)} r {ohms or 50}"


def _data_line(line: str, place: str, in_db: bool) -> str:
    if "," in line and "." not in line:  # written under a locale with decimal commas
        line = line.replace(",", ".")
    if _NOT_IN_A_NUMBER.search(line):
        for word in line.split():
            if not (re.fullmatch(_NUMBER, word) or (in_db and word == "-inf")):
                special = {"nan": "NaN", "inf": "infinity"}.get(word.lstrip("+-")[:3], quoted(word))
                raise InputError(f"{place}: {special} is not a usable number")
    return line


def _keyword(lines: list[tuple[int, str]], keyword: str) -> str | None:
    return next((line.partition("]")[2].strip() for _, line in lines if line.startswith(keyword)), None)


def _port_count(lines: list[tuple[int, str]], name: str) -> int:
    suffix = SUFFIX.fullmatch(suffix_of(name))
    count = _keyword(lines, "[number of ports]") or (suffix[1] if suffix else "")
    if not re.fullmatch("[0-9]{1,9}", count):
        raise InputError(f"{name}: the number of ports is unknown; a Touchstone file's name ends in .s<N>p")
    if not 1 <= int(count) <= MOST_PORTS:
        raise InputError(f"{name}: has {count} ports; the limit is {MOST_PORTS}")
    return int(count)


def _keywords_and_rows(lines: list[tuple[int, str]]) -> tuple[list[str], list[tuple[int, str]]]:
    """Part the lines that describe the data from the numbered lines of the network. Noise is left out."""
    keywords, rows = [], []
    section = "[network data]" if _keyword(lines, "[network data]") is None else ""
    for number, line in lines:
        section = line if line.startswith("[") else section
        if section.startswith("[network data]") and not line.startswith(("[", "#")):
            rows.append((number, line))
        elif line.startswith("#") or not section.startswith(("[network data]", "[noise data]")):
            keywords.append(line)
    return keywords, rows


def _without_noise(rows: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the noise data that end a two-port file: short rows, from a frequency that does not rise."""
    end = len(rows)
    while end and len(rows[end - 1][1].split()) == _NOISE_COLUMNS:
        end -= 1
    words = " ".join(line for _, line in rows[:end]).split() if end < len(rows) else []
    if not words or len(words) % _TWO_PORT_COLUMNS:
        return rows
    last, first = words[-_TWO_PORT_COLUMNS], rows[end][1].split()[0]
    are_numbers = re.fullmatch(_NUMBER, last) and re.fullmatch(_NUMBER, first)
    return rows[:end] if are_numbers and float(first) <= float(last) else rows


def _points(
    rows: list[tuple[int, str]], ports: int, triangular: bool, name: str
) -> Iterator[tuple[float, str]]:
    """Yield each frequency with the numbers that follow it, having checked that it has them all."""
    if not rows:
        raise InputError(f"{name}: holds no data")
    wanted = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
    words: list[str] = []
    start = 0
    for number, line in rows:
        start = start if words else number
        words += line.split()
        if start == number and not re.fullmatch(_NUMBER, words[0]):
            raise InputError(f"{name}, line {number}: {quoted(words[0])} is not a frequency")
        if len(words) > wanted:
            break
        if len(words) == wanted:
            yield float(words[0]), " ".join(words[1:])
            words = []
    if words:
        raise InputError(
            f"{name}, line {start}: a frequency of a {ports}-port file needs {wanted} numbers; "
            "the file is cut short, or has another number of ports"
        )
