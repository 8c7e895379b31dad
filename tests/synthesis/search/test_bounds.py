"""`subarrays` and `discrete` seek a mask and nulls that their free designs break."""

import numpy as np
import pytest

from calibd import DiscreteBeam, Null, Region, SubarraysBeam, measure, synthesize
from tests.patterns.shapes import line

BOUNDS = [
    {"mask": (Region(from_deg=30, to_deg=45, upper_db=-36),)},
    {"nulls": (Null(at_deg=-35, width_deg=3, depth_db=15),)},
]


@pytest.mark.parametrize("bounds", BOUNDS)
@pytest.mark.parametrize(
    "free",
    [
        SubarraysBeam(subarrays=8, beamwidth_deg=14, max_evaluations=5000),
        DiscreteBeam(bits=5, beamwidth_deg=12, max_evaluations=10_000),
    ],
)
def test_bounds_are_kept(free, bounds):
    geometry, beam = line(24), free.model_copy(update=bounds)
    assert measure(geometry, synthesize(geometry, free).weights, beam).mask_miss_db > 3
    design = synthesize(geometry, beam)
    assert design.mask_miss_db == 0
    assert design.figures.sidelobe_db < -18
    if design.subarrays is not None:
        assert np.bincount(design.subarrays).tolist() == design.details["subarray_sizes"]
        assert max(np.ptp(np.abs(design.weights[design.subarrays == each])) for each in range(8)) < 1e-9
