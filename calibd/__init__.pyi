from .array.controls import Control, Controls, Part, State, States
from .array.geometry import Geometry
from .array.layouts import CircularLayout, CustomLayout, LinearLayout, PlanarLayout, build_geometry
from .array.positions import Position
from .calibration.results import Calibration
from .config.from_python import make_setup
from .config.loading import load_setup, parse_setup
from .config.setup import Setup
from .errors import CalibdError, InputError, InstrumentError
from .jobs.basis import load_calibrations
from .jobs.foreground import RunError
from .lab import Lab
from .patterns.aim import Null, Region
from .patterns.figures import Figures, measure
from .service.client import Client, NoReplyError
from .service.protocol import RefusedError
from .status.summary import Summary, Update
from .store.records import Run
from .synthesis.convex.lp import LpBeam
from .synthesis.convex.minimax import MinimaxBeam
from .synthesis.convex.robust import RobustBeam
from .synthesis.design import Design
from .synthesis.methods import synthesize
from .synthesis.phase_only import PhaseOnlyBeam
from .synthesis.search.crs import CrsBeam
from .synthesis.search.discrete import DiscreteBeam
from .synthesis.search.pso import PsoBeam
from .synthesis.search.subarrays import SubarraysBeam
from .synthesis.search.wide_null import WideNullBeam
from .synthesis.tapers import ChebyshevBeam, KaiserBeam, TaylorBeam, WindowBeam

__all__ = [
    "CalibdError",
    "Calibration",
    "ChebyshevBeam",
    "CircularLayout",
    "Client",
    "Control",
    "Controls",
    "CrsBeam",
    "CustomLayout",
    "Design",
    "DiscreteBeam",
    "Figures",
    "Geometry",
    "InputError",
    "InstrumentError",
    "KaiserBeam",
    "Lab",
    "LinearLayout",
    "LpBeam",
    "MinimaxBeam",
    "NoReplyError",
    "Null",
    "Part",
    "PhaseOnlyBeam",
    "PlanarLayout",
    "Position",
    "PsoBeam",
    "RefusedError",
    "Region",
    "RobustBeam",
    "Run",
    "RunError",
    "Setup",
    "State",
    "States",
    "SubarraysBeam",
    "Summary",
    "TaylorBeam",
    "Update",
    "WideNullBeam",
    "WindowBeam",
    "build_geometry",
    "load_calibrations",
    "load_setup",
    "make_setup",
    "measure",
    "parse_setup",
    "synthesize",
]
