"""A stand-in for the `time` module, so that a test does not depend on the speed of the machine."""


class Clock:
    """Stands still unless someone sleeps, but for a tick at each look."""

    now_s = 0.0

    def monotonic(self):
        self.now_s += 1e-9
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds
