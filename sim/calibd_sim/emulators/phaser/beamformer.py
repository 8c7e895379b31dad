"""The attributes that Analog Devices' Linux driver, `adar1000.c`, gives the registers of an ADAR1000."""

from calibd_sim.emulators.adar1000 import Adar1000
from calibd_sim.emulators.phaser.devices import Attribute, Channel, Device, is_true

_CONFIG, _LOAD, _SOFT_RESET = 0x00, 0x28, 0x81
_ATTENUATOR_OUT, _GAIN_CODE, _FIRST_CHANNEL_ON = 0x80, 0x7F, 0x40
# The first gain register, the first I register and the register of enables, of each path.
_PATHS = {"RX": (0x10, 0x14, 0x2E), "TX": (0x1C, 0x20, 0x2F)}
_SWITCHES = {
    "rx_vga_enable": (0x2E, 0x01),
    "rx_vm_enable": (0x2E, 0x02),
    "rx_lna_enable": (0x2E, 0x04),
    "tx_vga_enable": (0x2F, 0x01),
    "tx_vm_enable": (0x2F, 0x02),
    "tx_drv_enable": (0x2F, 0x04),
    "lna_bias_out_enable": (0x30, 0x10),
    "pol": (0x31, 0x01),
    "tr_spi": (0x31, 0x02),
    "tr_source": (0x31, 0x04),
    "sw_drv_en_pol": (0x31, 0x08),
    "sw_drv_en_tr": (0x31, 0x10),
    "rx_en": (0x31, 0x20),
    "tx_en": (0x31, 0x40),
    "sw_drv_tr_state": (0x31, 0x80),
    "sequencer_enable": (0x38, 0x0C),
}
_BYPASSES = {
    "common_mem_enable": (0x38, 0x03),
    "bias_mem_enable": (0x38, 0x20),
    "beam_mem_enable": (0x38, 0x40),
}
_BIAS_CURRENTS = {
    "bias_current_rx_lna": (0x34, 0x0F),
    "bias_current_rx": (0x35, 0x7F),
    "bias_current_tx": (0x36, 0x7F),
    "bias_current_tx_drv": (0x37, 0x07),
}

# The kernel's table of the vector modulator, from 0 to 177 degrees. The other half turn has the other signs.
_I_LEVELS = [31, 31, 31, 31, 31, 30, 30, 29, 29, 28, 28, 27, 26, 25, 24, 23, 22, 21, 20, 19, 18, 16, 15, 14]
_I_LEVELS += [12, 11, 10, 8, 7, 5, 4, 2, 1, -1, -3, -4, -6, -7, -8, -10, -11, -13, -14, -15, -17, -18, -19]
_I_LEVELS += [-20, -22, -23, -24, -25, -25, -26, -27, -28, -28, -29, -30, -30, -30, -31, -31, -31]
_Q_LEVELS = [0, 1, 3, 4, 6, 7, 8, 10, 11, 13, 14, 15, 16, 17, 19, 20, 21, 22, 23, 24, 24, 25, 26, 26, 27]
_Q_LEVELS += [28, 28, 28, 29, 29, 29, 29, 29, 29, 29, 29, 29, 28, 28, 28, 27, 26, 26, 25, 24, 24, 23, 22]
_Q_LEVELS += [21, 20, 19, 17, 16, 15, 14, 13, 11, 10, 8, 7, 6, 4, 3, 1]
_VECTORS = [(sign * i, sign * q) for sign in (1, -1) for i, q in zip(_I_LEVELS, _Q_LEVELS, strict=True)]
_STEP_DEG = 360 / len(_VECTORS)
_POSITIVE = 0x20


class KernelDriver:
    """Makes the IIO device of one chip. Gains are read from its registers, but phases are only remembered."""

    def __init__(self, chip: Adar1000, is_old: bool) -> None:
        """An old kernel takes a gain as a code, but reports it as so many thousandths of a decibel."""
        self._chip, self._is_old = chip, is_old
        self._phases_deg: dict[int, float] = {}
        self._debug_register = 0

    def device(self, name: str, label: str | None) -> Device:
        attributes = {key: self._switch(*place) for key, place in _SWITCHES.items()}
        attributes |= {key: self._switch(*place, is_inverted=True) for key, place in _BYPASSES.items()}
        attributes |= {key: self._field(*place) for key, place in _BIAS_CURRENTS.items()}
        attributes |= {
            "rx_load_spi": Attribute(write=lambda text: self._chip.write(_LOAD, 0x01 * is_true(text))),
            "tx_load_spi": Attribute(write=lambda text: self._chip.write(_LOAD, 0x02 * is_true(text))),
            "reset": Attribute(write=self._reset),
        }
        channels = [self._channel(path, number) for path in _PATHS for number in range(4)]
        registers = Attribute(lambda: f"0x{self._chip.read(self._debug_register):X}", self._access_register)
        return Device(name, channels, attributes, {"direct_reg_access": registers}, label)

    def _channel(self, path: str, number: int) -> Channel:
        gains, vectors, enables = _PATHS[path]
        attributes = {
            "hardwaregain": self._gain(gains + number),
            "attenuation": self._switch(gains + number, _ATTENUATOR_OUT),
            "phase": self._phase(vectors + 2 * number),
            "powerdown": self._switch(enables, _FIRST_CHANNEL_ON >> number, is_inverted=True),
        }
        return Channel(f"voltage{number}", path == "TX", attributes, name=path)

    def _update(self, register: int, mask: int, value: int) -> None:
        self._chip.write(register, self._chip.read(register) & ~mask | value & mask)

    def _switch(self, register: int, mask: int, is_inverted: bool = False) -> Attribute:
        return Attribute(
            lambda: str(int(bool(self._chip.read(register) & mask) != is_inverted)),
            lambda text: self._update(register, mask, mask * (is_true(text) != is_inverted)),
        )

    def _field(self, register: int, mask: int) -> Attribute:
        return Attribute(
            lambda: str(self._chip.read(register)), lambda text: self._update(register, mask, int(text))
        )

    def _gain(self, register: int) -> Attribute:
        def read() -> str:
            code = self._chip.read(register) & _GAIN_CODE
            return f"{-code / 1000:.6f} dB" if self._is_old else str(code)

        return Attribute(read, lambda text: self._update(register, _GAIN_CODE, int(float(text) % 256)))

    def _phase(self, i_register: int) -> Attribute:
        def write(text: str) -> None:
            steps = float(text) % 360 / _STEP_DEG
            state = min(int(steps + 0.5), len(_VECTORS) - 1)
            # Past the last state the kernel sets that one, and reports 0 degrees.
            self._phases_deg[i_register] = state * _STEP_DEG if steps <= len(_VECTORS) - 1 else 0.0
            for register, level in enumerate(_VECTORS[state], i_register):
                self._chip.write(register, abs(level) | _POSITIVE * (level >= 0))

        return Attribute(lambda: f"{self._phases_deg.get(i_register, 0.0):.6f}", write)

    def _reset(self, _: str) -> None:
        self._chip.write(_CONFIG, _SOFT_RESET)
        self._phases_deg.clear()

    def _access_register(self, text: str) -> None:
        """An address alone chooses the register to read. With a value after it, that is written."""
        self._debug_register, *values = (int(word, 0) for word in text.split())
        if values:
            self._chip.write(self._debug_register, values[0] & 0xFF)
