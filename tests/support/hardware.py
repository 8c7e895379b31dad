"""A simulated bench that outlives its jobs, as hardware does, and can be made to misbehave."""

import numpy as np

from calibd.array.controls import State
from calibd.config.loading import parse_setup
from calibd.config.setup import Setup
from calibd.errors import InstrumentError
from tests.support.daemons import simulated_bench

READINGS = 160


def quick_bench(**options):
    """Ideal parts need no state tables, whose fit would take most of a test's time."""
    text = simulated_bench(readings=READINGS, parts='"ideal"', **options)
    return text.replace("max_readings =", "learn_states = false, max_readings =")


class Hardware:
    def __init__(self, monkeypatch, text=None, **options):
        self.text = text or quick_bench(**options)
        self.setup = parse_setup(self.text)
        self.bench = self.setup.bench()
        self.probe = self.bench.truth
        self.array = self.probe.array
        self.triggers = 0
        self.before_reading = lambda: None
        read = self.probe.read

        def watched_read():
            self.before_reading()
            self.triggers += 1
            return read()

        monkeypatch.setattr(self.probe, "read", watched_read)
        monkeypatch.setattr(Setup, "bench", lambda *_: self.bench)

    @property
    def state(self):
        attenuators, shifters = (bank.driver.read_codes() for bank in self.bench._banks)
        return State(attenuator_codes=attenuators, phase_codes=shifters)

    @property
    def is_safe(self):
        return not self.probe.read_rf() and bool((self.state.attenuator_codes == 63).all())

    def holds(self, result):
        """Whether the codes of a State or a Summary are applied."""
        return np.array_equal(self.state.attenuator_codes, result.attenuator_codes) and np.array_equal(
            self.state.phase_codes, result.phase_codes
        )

    def true_error(self, calibration):
        return float(np.max(self.array.true_error(self.state, calibration.beam.weights)))

    def at_reading(self, count, action):
        """Do something once, that many readings from now."""
        due = self.triggers + count

        def when_due():
            if self.triggers == due:
                self.before_reading = lambda: None
                action()

        self.before_reading = when_due

    def break_after(self, count):
        """The probe stays silent until `mend`."""

        def time_out():
            self.before_reading = time_out
            raise InstrumentError("no reply in 1 s")

        self.at_reading(count, time_out)

    def mend(self):
        self.before_reading = lambda: None
