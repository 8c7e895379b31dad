"""What stands in for the drivers of a configuration that has parts but no instruments. It never opens."""

from calibd.bench.instruments import Context
from calibd.bench.part_settings import AttenuatorParts, ShifterParts
from calibd.bench.settings import ProbeSettings
from calibd.errors import InstrumentError

NO_DRIVER = ""
NO_INSTRUMENTS = (
    "the configuration has parts but no instruments, which is enough only for `calibd plan` and "
    "`calibd fit`; to drive a bench, give [probe] and each bank a `driver`"
)


class _Absent:
    address = "no instrument"

    def open(self) -> str:
        raise InstrumentError(NO_INSTRUMENTS)

    def close(self) -> None:
        """There is nothing to release."""


class _Bank(_Absent):
    def __init__(self, settings: AttenuatorParts | ShifterParts, context: Context) -> None:
        self.part = settings.part


class _Attenuators(_Bank):
    Settings = AttenuatorParts


class _Shifters(_Bank):
    Settings = ShifterParts


class _Probe(_Absent):
    class Settings(ProbeSettings):
        power_only: bool = False
        """Whether the readings will be powers, for which a plan has other and more states."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self.power_only = settings.power_only


STAND_INS: dict[str, type] = {"attenuators": _Attenuators, "phase_shifters": _Shifters, "probe": _Probe}
