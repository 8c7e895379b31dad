"""Firmware of calibd's serial-to-SPI bridge. Copy this file to a MicroPython board as main.py.

It knows no chip: it shifts the words that it is sent. The protocol is in calibd's docs/spi-bridge.md.
Only `main` needs MicroPython, so `Bridge` also runs in the tests and behind the emulator.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:  # MicroPython has no `typing`, and ignores annotations
    from collections.abc import Callable, Sequence

    Pin = Callable[[int], object]

# The wiring, as GPIO numbers of a Raspberry Pi Pico. Edit these.
CLOCK_PIN = 2
DATA_PIN = 3
SELECT_PINS = (6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21)
# Further select lines come from a chain of 74HC595 registers, eight from each.
EXPANDERS = 0
EXPANDER_PINS = (26, 27, 28)  # shift clock, data, latch

NAME = "calibd-spi-bridge"
PROTOCOL_VERSION = 1
LONGEST_FRAME = 8192
LONGEST_WORD_BITS = 256


def _crc_of_byte(byte: int) -> int:
    crc = byte << 8
    for _ in range(8):
        crc = ((crc << 1) ^ 0x1021 if crc & 0x8000 else crc << 1) & 0xFFFF
    return crc


_CRC_TABLE = [_crc_of_byte(byte) for byte in range(256)]


def _checksum(body: bytes) -> bytes:
    """CRC-16/CCITT-FALSE, in hexadecimal."""
    crc = 0xFFFF
    for byte in body:
        crc = ((crc << 8) & 0xFFFF) ^ _CRC_TABLE[(crc >> 8) ^ byte]
    return f"{crc:04X}".encode()


def _frame(tag: str, text: str) -> bytes:
    body = (tag + " " + text).encode()
    return b"$" + body + b"*" + _checksum(body) + b"\n"


def _shift(clock: "Pin", data: "Pin", word: int, bits: int) -> None:
    """SPI mode 0, highest bit first. By hand, because not every word is whole bytes."""
    for bit in range(bits - 1, -1, -1):
        data((word >> bit) & 1)
        clock(1)
        clock(0)


class Bridge:
    """A pin is a function that takes the level, 0 or 1. All start low."""

    def __init__(self, clock: "Pin", data: "Pin", selects: "Sequence[Pin]") -> None:
        self._clock, self._data, self._selects = clock, data, selects
        self._is_armed = False
        self._received = b""

    def feed(self, data: bytes) -> bytes:
        """Take bytes from the host, in pieces of any size, and give the bytes to send back."""
        lines = (self._received + data).split(b"\n")
        self._received = lines.pop()[-LONGEST_FRAME:]
        return b"".join([self._answer(line.strip()) for line in lines if line.strip()])

    def _answer(self, line: bytes) -> bytes:
        body = line[1:-5]
        if line[:1] != b"$" or line[-5:] != b"*" + _checksum(body) or len(line) > LONGEST_FRAME:
            return _frame("-", "ERR checksum")
        tag = "-"
        try:
            words = body.decode().split()
            tag = words[0]
            return _frame(tag, self._obey(words[1], words[2:]))
        except (ValueError, IndexError):
            return _frame(tag, "ERR syntax")

    def _obey(self, command: str, arguments: "list[str]") -> str:
        if command == "ID":
            state = "armed" if self._is_armed else "new"
            return f"OK {NAME} {PROTOCOL_VERSION} {len(self._selects)} {state}"
        if command == "ARM":
            self._is_armed = True
            return "OK"
        if command != "SEND":
            return "ERR command"
        if not self._is_armed:
            return "ERR restarted"
        transfers = [self._parse(argument) for argument in arguments]  # all, before any pin moves
        for kind, line, bits, word in transfers:
            select = self._selects[line]
            select(0)
            _shift(self._clock, self._data, word, bits)
            select(1)
            if kind == "L":
                select(0)
        return "OK"

    def _parse(self, transfer: str) -> "tuple[str, int, int, int]":
        line_text, bits_text, word_text = transfer[1:].split(":")
        kind, line, bits, word = transfer[0], int(line_text), int(bits_text), int(word_text, 16)
        if kind not in "LC" or not 0 <= line < len(self._selects):
            raise ValueError(transfer)
        if not (0 <= bits <= LONGEST_WORD_BITS and 0 <= word < 1 << bits):
            raise ValueError(transfer)
        return kind, line, bits, word


class Expander:
    """A chain of 74HC595 registers. Line 0 is output QA of the one nearest to the board."""

    def __init__(self, clock: "Pin", data: "Pin", latch: "Pin", registers: int) -> None:
        self._clock, self._data, self._latch = clock, data, latch
        self._count, self._levels = 8 * registers, 0
        self._show()

    def pins(self) -> "list[Pin]":
        return [self._pin(1 << line) for line in range(self._count)]

    def _pin(self, mask: int) -> "Pin":
        def set_level(level: int) -> None:
            if bool(level) != bool(self._levels & mask):
                self._levels ^= mask
                self._show()

        return set_level

    def _show(self) -> None:
        _shift(self._clock, self._data, self._levels, self._count)
        self._latch(1)
        self._latch(0)


def main() -> None:
    import machine  # type: ignore[import-not-found]

    def output(number: int) -> "Pin":
        pin: Pin = machine.Pin(number, machine.Pin.OUT, value=0).value
        return pin

    selects = [output(number) for number in SELECT_PINS]
    if EXPANDERS:
        clock, data, latch = (output(number) for number in EXPANDER_PINS)
        selects += Expander(clock, data, latch, EXPANDERS).pins()
    bridge = Bridge(output(CLOCK_PIN), output(DATA_PIN), selects)
    while line := sys.stdin.buffer.readline(LONGEST_FRAME):
        sys.stdout.buffer.write(bridge.feed(line))


if __name__ == "__main__":
    main()
