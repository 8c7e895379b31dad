"""An array and the beam wanted of it, with the files that they name already read."""

from dataclasses import dataclass

from calibd.array.geometry import Geometry
from calibd.array.layouts import ArraySettings, CustomLayout, build_geometry
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.formats.pages import LARGEST_TABLE_BYTES
from calibd.formats.tables import read_positions, read_weights
from calibd.records import Complexes
from calibd.synthesis.design import Design, Progress
from calibd.synthesis.given import FileBeam
from calibd.synthesis.methods import BeamSettings, synthesize


@dataclass(frozen=True)
class Spec:
    geometry: Geometry
    beam: BeamSettings
    given_weights: Complexes | None = None
    """The contents of the file that `beam` names."""
    warnings: tuple[str, ...] = ()
    """What was passed over or assumed in reading the files. A `Setup` has its own."""

    def design(self, progress: Progress | None = None) -> Design:
        return synthesize(self.geometry, self.beam, given_weights=self.given_weights, progress=progress)


def read_geometry(array: ArraySettings, inputs: Inputs, frequency_hz: float | None) -> Geometry:
    if isinstance(array, CustomLayout) and array.file is not None:
        data = inputs.read(array.file, LARGEST_TABLE_BYTES)
        return build_geometry(array, read_positions(data, array.file, frequency_hz, inputs.notes))
    return build_geometry(array)


def read_given_weights(beam: BeamSettings, inputs: Inputs, geometry: Geometry | None) -> Complexes | None:
    """Read the weights of a beam that names a file."""
    if not isinstance(beam, FileBeam):
        return None
    weights = read_weights(inputs.read(beam.file, LARGEST_TABLE_BYTES), beam.file, inputs.notes)
    if geometry is not None and len(weights) != geometry.size:
        raise InputError(
            f"{beam.file}: has {len(weights)} weights, but the array has {geometry.size} elements"
        )
    return weights
