"""A small surveyed bench whose probe really moves, by a positioner that tests can watch and hold up."""

import numpy as np

from calibd.array.near_field import free_space_path
from calibd.bench.plugins import find_driver
from calibd.bench.settings import PositionerSettings
from calibd.errors import InstrumentError
from tests.config.benches import bench_text
from tests.support.hardware import Hardware

PLACES_MM = [[0, 0, 400], [-300, 0, 400], [300, 0, 400], [150, 0, 400]]
READINGS = 288


def survey_text(by_hand=False, **tables):
    path = {
        "model": "survey",
        "positions_mm": PLACES_MM,
        "position_uncertainty_mm": 3,
        "placing_uncertainty_mm": 1,
    }
    defaults = {
        "probe_path": path,
        "calibration": {"max_readings": READINGS, "learn_states": False},
        "positioner": None if by_hand else {"driver": "scanner"},
        "simulator": {"parts": "ideal", "snr_db": 50},
    }
    return bench_text(**defaults | tables)


class Scanner(Hardware):
    """It is its own positioner's driver. A move takes three looks, and a reading on the way is an error."""

    Settings, address = PositionerSettings, "scanner"

    def __init__(self, monkeypatch, by_hand=False, text=None):
        self.moves, self.stops, self.looks_left, self.is_plugged_in = [], 0, 0, True
        self.on_the_way = lambda: None
        for module in ("calibd.bench.assembly", "calibd.config.instruments"):
            monkeypatch.setattr(
                f"{module}.find_driver",
                lambda role, name: self if name == "scanner" else find_driver(role, name),
            )
        super().__init__(monkeypatch, text=text or survey_text(by_hand))

    def __call__(self, settings, context):
        return self

    def place(self, position):
        assert self.is_safe
        self.moves.append(position.number)
        self.array.true_path()[0] = 1j**position.number * free_space_path(
            self.array.geometry, position.place_wavelengths(2.4e9)
        )

    def open(self):
        if not self.is_plugged_in:
            raise InstrumentError("unplugged")
        return "a scanner"

    def close(self):
        pass

    def check(self, position):
        pass

    def move(self, position):
        self.place(position)
        self.looks_left, self._path = 3, self.array.true_path().copy()
        self.array.true_path()[:] = np.nan

    def has_arrived(self):
        self.on_the_way()
        self.looks_left = max(self.looks_left - 1, 0)
        if not self.looks_left:
            self.array.true_path()[:] = self._path
        return not self.looks_left

    def stop(self):
        self.stops += 1
