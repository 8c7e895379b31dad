"""Touchstone 1 and 2 files, read by scikit-rf after a check that can name the line at fault.

Only its text parser is used: `skrf.Network(file)` tries to unpickle a file first.
"""

import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibd.errors import InputError
from calibd.formats.inputs import suffix_of
from calibd.formats.sweep import Sweep
from calibd.formats.text import decode
from calibd.records import Complexes
from calibd.wording import ghz, listed, quoted

MOST_PORTS = 4097
_SUFFIX = re.compile(r"\.[sz](\d{1,9})p")
_NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_NOT_IN_A_NUMBER = re.compile(r"[^-+.e0-9\s]")
_OPTIONS = {"unit": ("ghz", "hz", "khz", "mhz"), "parameter": ("s", "z"), "format": ("ma", "db", "ri")}
_NOISE_COLUMNS = 5


@dataclass(frozen=True)
class Network(Sweep):
    """S-parameters of shape (frequencies, ports, ports), each port on the file's reference impedance."""

    @property
    def ports(self) -> int:
        return int(self.values.shape[1])

    def between(self, to_ports: Sequence[int], from_ports: Sequence[int], frequency_hz: float) -> Complexes:
        """A block of the matrix. Ports count from 1."""
        if absent := sorted({port for port in [*to_ports, *from_ports] if not 1 <= port <= self.ports}):
            raise InputError(f"{self.name}: has {self.ports} ports, so there is no port {listed(absent)}")
        block = self.values[:, np.subtract(to_ports, 1)[:, None], np.subtract(from_ports, 1)]
        return Sweep(self.name, self.frequencies_hz, block).at(frequency_hz)

    def transmission(self, to_port: int, from_ports: Sequence[int], frequency_hz: float) -> Complexes:
        """Return the paths from several ports to one. A path that was not measured is refused."""
        path = self.between([to_port], from_ports, frequency_hz)[0]
        if silent := [port for port, value in zip(from_ports, path, strict=True) if value == 0]:
            backwards = self.between(silent, [to_port], frequency_hz).all()
            raise InputError(
                f"{self.name}: the path from port {listed(silent)} to port {to_port} is zero at "
                f"{ghz(frequency_hz)}, so it was not measured"
                + ("; the file has only the opposite direction" if backwards else "")
            )
        return np.asarray(path)


def is_touchstone(name: str) -> bool:
    return suffix_of(name) == ".ts" or bool(_SUFFIX.fullmatch(suffix_of(name)))


def read_network(data: bytes, name: str) -> Network:
    """`name` gives the number of ports, by its suffix, unless the file is of version 2."""
    from skrf.io.touchstone import Touchstone

    lines = list(_cleaned_lines(decode(data, name), name))
    ports = _port_count(lines, name)
    _check_rows(lines, ports, name)
    stream = io.StringIO("\n".join(line for _, line in lines))
    stream.name = f"network.s{ports}p"
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError, np.linalg.LinAlgError) as error:
        raise InputError(f"{name}: not a valid Touchstone file: {error}") from error
    if parsed.frequency_nb not in (None, len(parsed.f)):
        raise InputError(f"{name}: announces {parsed.frequency_nb} frequencies but has {len(parsed.f)}")
    if not (np.isfinite(parsed.s).all() and np.isfinite(parsed.f).all()):
        raise InputError(f"{name}: holds a number so large that it counts as infinity")
    return Network(name, parsed.f, parsed.s)


def _cleaned_lines(text: str, name: str) -> Iterator[tuple[int, str]]:
    """Numbered lines in lower case, without comments, and with the option line in its usual order."""
    options = None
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
            options = options or _option_line(line, place)
            yield number, options
        elif line and options is None:
            raise InputError(f"{place}: expected an option line such as '# GHz S RI R 50' before the data")
        elif line:
            yield number, _data_line(line, place, in_db=" db " in str(options))


def _option_line(line: str, place: str) -> str:
    reference = re.search(rf"\br((?:\s+{_NUMBER})+)", line.replace(",", "."))
    words = (line[1 : reference.start()] + line[reference.end() :] if reference else line[1:]).split()
    for word in words:
        if not any(word in choices for choices in _OPTIONS.values()):
            raise InputError(
                f"{place}: {quoted(word)} cannot be used in the option line, which should be like "
                "'# GHz S RI R 50' (Hz, kHz, MHz or GHz; S or Z; RI, MA or DB)"
            )
    chosen = [next((word for word in words if word in each), each[0]) for each in _OPTIONS.values()]
    return f"# {' '.join(chosen)} r {reference[1] if reference else 50}"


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
    suffix = _SUFFIX.fullmatch(suffix_of(name))
    count = _keyword(lines, "[number of ports]") or (suffix[1] if suffix else "")
    if not re.fullmatch("[0-9]{1,9}", count):
        raise InputError(f"{name}: the number of ports is unknown; a Touchstone file's name ends in .s<N>p")
    if not 1 <= int(count) <= MOST_PORTS:
        raise InputError(f"{name}: has {count} ports; the limit is {MOST_PORTS}")
    return int(count)


def _check_rows(lines: list[tuple[int, str]], ports: int, name: str) -> None:
    """Check that every frequency has all its numbers, and is higher than the one before."""
    triangular = _keyword(lines, "[matrix format]") in ("lower", "upper")
    if triangular and ports == 2:  # scikit-rf would transpose the triangle, and then mirror the empty half
        lines.append((0, "[two-port data order] 12_21"))
    wanted = 1 + (ports * (ports + 1) if triangular else 2 * ports**2)
    missing, last_frequency, start = 0, -np.inf, 0
    for number, words in _network_rows(lines):
        if not missing:
            if not re.fullmatch(_NUMBER, words[0]):
                raise InputError(f"{name}, line {number}: {quoted(words[0])} is not a frequency")
            if float(words[0]) < last_frequency and ports == 2 and len(words) == _NOISE_COLUMNS:
                return
            if float(words[0]) <= last_frequency:
                raise InputError(f"{name}, line {number}: frequencies must rise, but {words[0]} does not")
            missing, last_frequency, start = wanted, float(words[0]), number
        missing -= len(words)
        if missing < 0:
            break
    if not start:
        raise InputError(f"{name}: holds no data")
    if missing:
        raise InputError(
            f"{name}, line {start}: a frequency of a {ports}-port file needs {wanted} numbers; "
            "the file is cut short, or has another number of ports"
        )


def _network_rows(lines: list[tuple[int, str]]) -> Iterator[tuple[int, list[str]]]:
    inside = _keyword(lines, "[network data]") is None
    for number, line in lines:
        if line.startswith("["):
            inside = line.startswith("[network data]")
        elif inside and not line.startswith("#"):
            yield number, line.split()
