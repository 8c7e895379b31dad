"""The bridge's real firmware on pins that record what chips would see."""

from functools import partial

from calibd_drivers.bridge.firmware import Bridge
from tests.drivers.inputs import context_of


class Board:
    """Also a port. `words` holds (select line, the bits clocked in before its rising edge)."""

    is_stream = True

    def __init__(self, lines=8, elements=8):
        self.words, self.frames, self.pending = [], [], b""
        self.context = context_of((2e9,), elements)
        self._lines = lines
        self.reboot()

    def reboot(self):
        self.levels, self._bits, self._level = [0] * self._lines, "", 0
        self.firmware = Bridge(
            self._clock, self._data, [partial(self._select, n) for n in range(self._lines)]
        )

    def bank(self, driver, **keys):
        bank = driver(driver.Settings(driver="", address="board", **keys), self.context)
        bank.link.open_port = lambda: self
        return bank

    def send(self, data):
        self.frames.append(data)
        self.pending += self.firmware.feed(data)

    def receive(self, timeout_s):
        reply, self.pending = self.pending, b""
        return reply

    def close(self):
        """Like a serial line, this keeps what is on its way."""

    def _data(self, level):
        self._level = level

    def _clock(self, level):
        self._bits += str(self._level) * level

    def _select(self, line, level):
        if level and not self.levels[line] and self._bits:
            self.words.append((line, self._bits))
            self._bits = ""
        self.levels[line] = level
