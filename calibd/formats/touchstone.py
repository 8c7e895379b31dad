"""Touchstone 1 and 2 files, read by scikit-rf after a check that can name the line at fault.

Only its text parser is used: `skrf.Network(file)` tries to unpickle a file first.
"""

import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs, suffix_of
from calibd.formats.notes import Notes
from calibd.formats.sweep import Sweep
from calibd.formats.text import decode
from calibd.formats.touchstone_text import SUFFIX, tidied
from calibd.records import Complexes
from calibd.wording import ghz, listed

_MOST_WRONG_FILES = 3  # the rest are usually wrong in the same way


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
    return suffix_of(name) == ".ts" or bool(SUFFIX.fullmatch(suffix_of(name)))


def read_network(data: bytes, name: str, notes: Notes | None = None) -> Network:
    """Read a network. `name` gives the number of ports, by its suffix, unless the file is of version 2."""
    from skrf.io.touchstone import Touchstone

    text, ports, frequencies_hz = tidied(decode(data, name), name, notes or Notes())
    stream = io.StringIO(text)
    stream.name = f"network.s{ports}p"
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError, np.linalg.LinAlgError) as error:
        raise InputError(f"{name}: not a valid Touchstone file: {error}") from error
    if parsed.frequency_nb not in (None, len(parsed.f)):
        raise InputError(f"{name}: announces {parsed.frequency_nb} frequencies but has {len(parsed.f)}")
    if len(parsed.f) != len(frequencies_hz):
        raise InputError(f"{name}: not a valid Touchstone file: its keywords do not fit its data")
    if not (np.isfinite(parsed.s).all() and np.isfinite(frequencies_hz).all()):
        raise InputError(f"{name}: holds a number so large that it counts as infinity")
    order = np.argsort(frequencies_hz, kind="stable")
    return Network(name, np.array(frequencies_hz)[order], parsed.s[order])


def read_two_ports(
    inputs: Inputs, files: Sequence[str], to_port: int, frequencies_hz: Sequence[float]
) -> Complexes:
    """Return the transmission to port 1 or 2 from the other, of shape (frequencies, files)."""
    problems, columns = Problems(), []
    for file in files:
        with problems.gathering():
            network = read_network(inputs.read(file), file, inputs.notes)
            if network.ports != 2:
                raise InputError(f"{file}: has {network.ports} ports, but each file of a folder needs 2")
            columns.append([network.transmission(to_port, [3 - to_port], hz)[0] for hz in frequencies_hz])
        if len(problems) >= _MOST_WRONG_FILES:
            break
    problems.raise_if_any()
    return np.transpose(columns)
