"""The text protocol of iiod, the server of libiio 0.x, after its `ops.c` and the client's `iiod-client.c`."""

import socket
import threading
from abc import abstractmethod

from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.faults import FaultyInstrument
from calibd_sim.emulators.phaser.devices import (
    EBADF,
    EBUSY,
    EINVAL,
    ENODEV,
    ENOENT,
    Attribute,
    Device,
    Refusal,
    Stream,
    describe,
)
from calibd_sim.emulators.ports import TcpPort

_VERSION = b"0.24.emulate\n"  # clients insist on a tag of seven characters
_LONGEST_REQUEST_BYTES = 2**16


class IioServer(Emulator):
    """Answers requests about its devices. A request is a line, followed by the value if it is a WRITE."""

    description: str

    def __init__(self) -> None:
        super().__init__()
        self.power_up()

    @abstractmethod
    def _boot(self) -> list[Device]:
        """Make the devices as they are after a start."""

    def power_up(self) -> None:
        self._devices = {f"iio:device{number}": device for number, device in enumerate(self._boot())}
        self._streaming: dict[Stream, tuple[int, str]] = {}
        """The thread that serves each open stream's client, and the mask of channels that it asked for."""

    def respond(self, line: bytes) -> bytes:
        command, _, value = line.partition(b"\n")
        try:
            return self._obey(command.decode().split(), value.decode().rstrip("\0\n"))
        except Refusal as refusal:
            return _number(-refusal.number)
        except (ValueError, OverflowError):
            return _number(-EINVAL)

    def client_left(self) -> None:
        """Close the streams of the client that this thread serves."""
        for stream in [each for each in self._streaming if self._is_ours(each)]:
            del self._streaming[stream]
            stream.close()

    def _obey(self, words: list[str], value: str) -> bytes:
        match words:
            case ["VERSION"]:
                return _VERSION
            case ["PRINT"]:
                return _counted(describe(self.description, self._devices))
            case ["TIMEOUT", _]:
                return _number(0)
            case ["READ", device, *place]:
                return _counted(self._attribute(device, place).get().encode() + b"\0")
            case ["WRITE", device, *place, length]:
                self._attribute(device, place).set(value)
                return _number(int(length))
            case ["SET" | "OPEN" | "READBUF" | "CLOSE" as verb, device, *arguments]:
                return self._obey_on_stream(verb, self._device(device).stream, arguments)
        raise Refusal(EINVAL)

    def _obey_on_stream(self, verb: str, stream: Stream | None, arguments: list[str]) -> bytes:
        if stream is None:
            raise Refusal(EINVAL)
        if verb in ("SET", "OPEN") and stream in self._streaming:
            raise Refusal(EBUSY)
        if verb in ("READBUF", "CLOSE") and not self._is_ours(stream):
            raise Refusal(EBADF)
        match verb, arguments:
            case "SET", ["BUFFERS_COUNT", count]:
                stream.set_block_count(int(count))
            case "OPEN", [samples, mask]:
                stream.open(int(samples), int(mask, 16))
                self._streaming[stream] = threading.get_ident(), mask
            case "READBUF", [length]:
                block = stream.refill()[: int(length)]
                return _number(len(block)) + f"{self._streaming[stream][1]}\n".encode() + block
            case "CLOSE", []:
                self.client_left()
            case _:
                raise Refusal(EINVAL)
        return _number(0)

    def _is_ours(self, stream: Stream) -> bool:
        return stream in self._streaming and self._streaming[stream][0] == threading.get_ident()

    def _device(self, word: str) -> Device:
        for device_id, device in self._devices.items():
            if word in (device_id, device.name, device.label):
                return device
        raise Refusal(ENODEV)

    def _attribute(self, device_word: str, place: list[str]) -> Attribute:
        device = self._device(device_word)
        match place:
            case ["INPUT" | "OUTPUT" as direction, word, name]:
                channels = [each for each in device.channels if each.is_output == (direction == "OUTPUT")]
                attributes = next((each.attributes for each in channels if word in (each.id, each.name)), {})
            case ["DEBUG", name]:
                attributes = device.debug_attributes
            case [name]:
                attributes = device.attributes
            case _:
                raise Refusal(EINVAL)
        if name not in attributes:
            raise Refusal(ENOENT)
        return attributes[name]


def _number(value: int) -> bytes:
    return b"%d\n" % value


def _counted(data: bytes) -> bytes:
    return _number(len(data)) + data + b"\n"


class IioPort(TcpPort):
    """Serves an IioServer on loopback. Its `address` is a URI for libiio."""

    def __init__(self, instrument: FaultyInstrument, number: int = 0) -> None:
        assert isinstance(instrument.emulator, IioServer)
        self._server = instrument.emulator
        super().__init__(instrument, number)
        self.address = "ip:{}:{}".format(*self._listener.getsockname())

    def _converse(self, client: socket.socket) -> None:
        try:
            with client.makefile("rb") as requests:
                while (line := requests.readline(_LONGEST_REQUEST_BYTES)) and line.strip() != b"EXIT":
                    if not (words := line.split()):
                        continue
                    if words[0] == b"WRITE" and words[-1].isdigit():
                        length = int(words[-1])
                        if length > _LONGEST_REQUEST_BYTES or len(value := requests.read(length)) < length:
                            return
                        line += value
                    with self._server.busy:
                        answer = self._instrument.exchange(line)
                    client.sendall(answer.data)
                    if answer.hang_up:
                        return
        finally:
            with self._server.busy:
                self._server.client_left()
