"""Other people's clients must read the planted truth from the emulators."""

import pkgutil
import sys
from contextlib import ExitStack, closing

import numpy as np
import pytest

from calibd_sim.emulators.attenuators import MiniCircuits
from calibd_sim.emulators.copper_mountain import CopperMountain
from calibd_sim.emulators.faults import FaultyInstrument
from calibd_sim.emulators.nanovna import NanoVna
from calibd_sim.emulators.pna import Pna
from calibd_sim.emulators.ports import serve
from calibd_sim.emulators.power import SpectrumAnalyser
from calibd_sim.emulators.znb import Znb
from tests.sim.emulators.dialogue import ask, running_generator, s21

pytestmark = [
    pytest.mark.peers,
    pytest.mark.filterwarnings("ignore:'telnetlib' is deprecated", "ignore::FutureWarning:pymeasure"),
]
LINES = {"read_termination": "\n", "write_termination": "\n", "visa_library": "@py"}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def port_of(stack):
    return lambda emulator: stack.enter_context(closing(serve(FaultyInstrument(emulator))))


@pytest.mark.parametrize(
    ("model", "client"),
    [(Pna, "keysight.PNA"), (Znb, "rohde_schwarz.ZNA"), (CopperMountain, "cmt.cobalt.Cobalt")],
)
def test_scikit_rf(live, port_of, stack, model, client):
    import skrf

    emulator = model(live)
    vna = pkgutil.resolve_name(f"skrf.vi.vna.{client}")(port_of(emulator).address)
    stack.callback(vna._resource.close)
    vna.ch1.frequency = skrf.Frequency(2.39, 2.41, 3, "GHz")
    for code in (0, 20):
        live.set_codes("shifter", 0, code)
        network = vna.ch1.get_sdata(2, 1)
        assert network.f == pytest.approx([2.39e9, 2.4e9, 2.41e9])
        assert network.s.ravel() == pytest.approx([s21(live)] * 3)
    assert int(vna.query("SYST:ERR:COUN?")) == 0


@pytest.mark.parametrize("data_format", ["ascii", "real32", "real64"])
def test_pymeasure_pna(live, port_of, stack, data_format):
    from pymeasure.instruments.keysight import KeysightPNA

    emulator = Pna(live)
    ask(emulator, "CALC1:PAR:EXT 'm',S21;:SENS1:FREQ:STAR 2.39e9;STOP 2.41e9;:SENS1:SWE:POIN 3")
    vna = KeysightPNA(port_of(emulator).address, data_format=data_format, visa_library="@py")
    stack.callback(vna.adapter.close)
    vna.ch_1.single()
    assert vna.complete == "1"
    trace = vna.ch_1.tr_2
    assert trace.parameter == "S21"
    assert trace.x_data.astype(float) == pytest.approx([2.39e9, 2.4e9, 2.41e9])
    assert trace.y_data_complex.astype(float) @ [1, 1j] == pytest.approx([s21(live)] * 3)
    assert vna.check_errors() == []


def test_pymeasure_spectrum_analyser(live, port_of, stack):
    from pymeasure.instruments.rohdeschwarz import FSW

    analyser = FSW(port_of(SpectrumAnalyser(live, running_generator())).address, **LINES)
    stack.callback(analyser.adapter.close)
    analyser.freq_center, analyser.freq_span, analyser.res_bandwidth = 2.4e9, 0, 1e3
    analyser.continuous_sweep_enabled = False
    marker = analyser.create_marker()
    analyser.single_sweep()
    assert marker.y == pytest.approx(20 * np.log10(abs(s21(live))) - 10)
    assert analyser.check_errors() == []


@pytest.mark.skipif(sys.version_info >= (3, 13), reason="mobly needs telnetlib")
@pytest.mark.parametrize("channels", [1, 4])
def test_mobly(live, port_of, stack, channels):
    from mobly.controllers.attenuator_lib.minicircuits import AttenuatorDevice

    device = AttenuatorDevice(channels)
    device.open("127.0.0.1", port_of(MiniCircuits(live, np.arange(channels))).number)
    stack.callback(device.close)
    assert device.max_atten == 95
    device.set_atten(channels - 1, 10.25)
    assert live.state.attenuator_codes[channels - 1] == 41
    assert device.get_atten(channels - 1) == 10.25


@pytest.mark.parametrize("original", [False, True])
def test_pynanovna(live, port_of, stack, original):
    from pynanovna.hardware.Hardware import get_comment, get_VNA
    from pynanovna.hardware.Serial import Interface

    interface = Interface("serial", "")
    interface.port = port_of(NanoVna(live, original)).address
    stack.enter_context(interface)
    interface.comment = get_comment(interface)
    vna = get_VNA(interface)
    vna.datapoints = 11
    vna.set_sweep(2_390_000_000, 2_410_000_000)
    assert vna.read_frequencies()[::10] == [2_390_000_000, 2_410_000_000]
    vna.read_values("data 0")
    values = [
        complex(*map(float, each.split() if isinstance(each, str) else each))
        for each in vna.read_values("data 1")
    ]
    assert values == pytest.approx([s21(live)] * 11, abs=1e-8)
