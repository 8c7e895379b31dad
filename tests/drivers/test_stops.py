"""A stop that comes while a driver's call is under way."""

import numpy as np
import pytest

from calibd.bench.interlock import Stopped
from calibd_drivers.keysight_pna import KeysightPna
from calibd_drivers.template import TemplateProbe
from tests.drivers.inputs import context_of

TEMPLATE = {"format": "dBm", "fetch": "READ?", "set_frequency": "FREQ {ghz}"}
UNEVEN_HZ = (1e9, 2e9, 4e9)


class TunablePort:
    """Answers as an analyser does. Each reading is the frequency to which it is tuned, in GHz."""

    is_stream = True

    def __init__(self):
        self.heard = []
        self._reply, self._start_hz = "", 0

    def send(self, data):
        self.heard.append(line := data.decode().strip())
        if line.startswith("SENS1:FREQ:STAR "):
            self._start_hz = int(line.split()[1].partition(";")[0])
        elif line.startswith("FREQ "):
            self._start_hz = int(line.split()[1]) * 10**9
        elif "?" in line:
            ghz = round(self._start_hz / 1e9)
            replies = {
                "SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?": f"{self._start_hz};{self._start_hz + 1000}",
                "CALC1:DATA? SDATA": f"{ghz},0,{ghz},0",
                "READ?": f"{20 * np.log10(max(ghz, 1))}",
            }
            self._reply = replies.get(line, "1" if line.endswith("*OPC?") else "0") + "\n"

    def receive(self, timeout_s):
        reply, self._reply = self._reply, ""
        return reply.encode()


def stopped_after(command, driver, settings):
    """Gives the probe, its port, and the interlock, which stops once the port has heard the command."""
    context = context_of(UNEVEN_HZ)
    probe, port = driver(driver.Settings(driver="", address="scripted", **settings), context), TunablePort()
    probe.link.open_port = lambda: port
    probe.link.open()
    context.interlock.should_stop = lambda: any(line.startswith(command) for line in port.heard)
    return probe, port, context.interlock


@pytest.mark.parametrize(
    ("command", "driver", "settings"),
    [
        ("SENS1:FREQ:STAR 1999999500", KeysightPna, {}),
        ("FREQ 2", TemplateProbe, TEMPLATE | {"sync": "*OPC?", "errors": "SYST:ERR?"}),
    ],
    ids=["analyser", "template"],
)
def test_a_stop_in_mid_tuning_leaves_no_later_reading_at_the_wrong_frequency(command, driver, settings):
    probe, _, interlock = stopped_after(command, driver, settings)
    with pytest.raises(Stopped):
        probe.read()
    interlock.should_stop = lambda: False
    assert probe.read() == pytest.approx([1, 2, 4])


def test_rf_stays_off_after_a_stop_between_commands_that_have_no_reply():
    probe, port, _ = stopped_after("FREQ", TemplateProbe, TEMPLATE | {"rf_on": "ON", "rf_off": "OFF"})
    with pytest.raises(Stopped):
        probe.set_rf(True)
    assert port.heard == ["FREQ 1"]
