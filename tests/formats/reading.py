"""Reading a table from text or bytes, with what the reader warned of."""

from calibd.formats.notes import Notes
from calibd.formats.tables import read_positions, read_weights

WAVELENGTH_OF_100_MM_HZ = 2.99792458e9


def _bytes(content):
    return content.encode() if isinstance(content, str) else content


def weights_of(content, *, tolerant=False):
    notes = Notes(tolerant)
    return read_weights(_bytes(content), "w", notes), "\n".join(notes.warnings)


def positions_of(content, frequency_hz=WAVELENGTH_OF_100_MM_HZ):
    notes = Notes()
    return read_positions(_bytes(content), "p", frequency_hz, notes), "\n".join(notes.warnings)
