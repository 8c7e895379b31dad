"""Instruments that live in memory, keep one common log, and fail on request."""

import numpy as np

from calibd.array.controls import Control, Controls, Part, State, States
from calibd.bench.bench import Bench
from calibd.bench.wiring import WiredBank
from calibd.errors import InstrumentError

SIZE = 4
ATTENUATOR = Part.attenuator(1.0, 15.0)
SHIFTER = Part.shifter(4, "delay")


class FakeInstrument:
    def __init__(self, address, log):
        self.address, self.log = address, log
        self.is_open = False
        self.before = lambda action: None
        """Called before each action; it may raise."""

    def fail(self, action, times=1, after=0, error=None):
        """Make `action` fail, once it has worked `after` times."""
        plan = iter([False] * after + [True] * times)

        def before(current):
            if current == action and next(plan, False):
                raise error or InstrumentError(f"{action} failed")

        self.before = before

    def _do(self, action, *details):
        assert self.is_open or action == "open", f"{action} on a closed link"
        self.before(action)
        self.log.append((self.address, action, *details))

    def open(self):
        self._do("open")
        self.is_open = True
        return f"fake {self.address}"

    def close(self):
        self.is_open = False


class FakeBank(FakeInstrument):
    def __init__(self, address, log, part, channels=SIZE):
        super().__init__(address, log)
        self.part, self.codes = part, np.zeros(channels, int)

    def set_codes(self, codes, changed):
        self._do("set", changed.tolist())
        self.codes[changed] = codes[changed]

    def read_codes(self):
        self._do("read back")
        return self.codes.copy()


class FakeSource(FakeInstrument):
    rf = False

    def set_rf(self, on):
        self._do("rf", on)
        self.rf = on

    def read_rf(self):
        self._do("rf?")
        return self.rf


class FakeProbe(FakeSource):
    power_only = False

    def __init__(self, log, attenuators, shifters, source=None):
        super().__init__("probe", log)
        self.source, self._banks = source, (attenuators, shifters)
        self.forced = []

    def read(self):
        self._do("read")
        if self.forced:
            return np.array(self.forced.pop(0), complex)
        return np.array([(self.source or self).rf * fingerprint(*(bank.codes for bank in self._banks))])


def fingerprint(attenuator_codes, phase_codes):
    """A reading from which every code can be told."""
    weights = 16 ** np.arange(attenuator_codes.shape[-1])
    return 1 + attenuator_codes @ weights + 1j * (phase_codes @ weights)


class FakeRig:
    def __init__(
        self,
        attenuator=ATTENUATOR,
        settle_s=0.0,
        separate_source=False,
        shifter_address="shifters",
        attenuator_address="attenuators",
    ):
        self.log = []
        self.attenuators = FakeBank(attenuator_address, self.log, attenuator)
        self.shifters = FakeBank(shifter_address, self.log, SHIFTER)
        self.source = FakeSource("source", self.log) if separate_source else None
        self.probe = FakeProbe(self.log, self.attenuators, self.shifters, self.source)
        channels = tuple((element,) for element in range(SIZE))
        banks = [
            WiredBank("attenuators", self.attenuators, channels, attenuator, settle_s, attenuates=True),
            WiredBank("phase_shifters", self.shifters, channels, SHIFTER, 0.0, attenuates=False),
        ]
        controls = Controls(
            attenuators=Control.uniform(attenuator, SIZE), shifters=Control.uniform(SHIFTER, SIZE)
        )
        if attenuator == Part.absent():
            del banks[0]
        self.bench = Bench(banks, self.probe, (controls,))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.bench.close()

    def start(self):
        self.bench.open()
        self.bench.set_rf(True)
        self.log.clear()

    def did(self, *actions):
        return [entry for entry in self.log if entry[1] in actions]

    def read_all(self, states):
        readings = []
        while len(readings) < len(states):
            readings.extend(self.bench.read_some(states, len(readings))[:, 0])
        return np.array(readings)


def state(attenuator_codes=(1, 2, 3, 4), phase_codes=(5, 6, 7, 8)):
    return State(attenuator_codes=attenuator_codes, phase_codes=phase_codes)


def phase_dither(count):
    """The attenuators never change, so only a read-back can show that they have rebooted."""
    return States(np.tile([1, 2, 3, 4], (count, 1)), np.random.default_rng(0).integers(0, 16, (count, SIZE)))


def expected(states):
    return fingerprint(states.attenuator_codes, states.phase_codes)
