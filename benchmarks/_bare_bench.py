"""Three instruments on loopback that answer at once, and note when each reading is asked for."""

import socket
import threading
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import numpy as np

ELEMENTS = 32


class _Array:
    def __init__(self) -> None:
        self.rng = np.random.default_rng(0)
        self.gains = np.exp(2j * np.pi * self.rng.random(ELEMENTS))
        self.codes = {"attenuators": ["63"] * ELEMENTS, "shifters": ["0"] * ELEMENTS}
        self.rf, self.times_s = "0", []

    def bank(self, name: str) -> Callable[[list[str]], str]:
        def answer(words: list[str]) -> str:
            if words[0] == "GET":
                return " ".join(self.codes[name])
            self.codes[name] = words[1:]
            return "OK"

        return answer

    def probe(self, words: list[str]) -> str:
        if words[0] == "READ?":
            self.times_s.append(time.perf_counter())
            loss, phase = (np.array(codes, float) for codes in self.codes.values())
            field = self.gains @ np.exp(-loss * np.log(10) / 40 - 2j * np.pi * phase / 64)
            field += 0.01 * complex(*self.rng.normal(size=2))
            return f"{field.real},{field.imag}"
        if words[0] == "RF":
            self.rf = words[1]
            return "OK"
        return self.rf


def serve(pipe: Connection) -> None:
    """Send the ports down the pipe. Then answer each true message with the readings' times since the last."""
    array = _Array()
    answers = array.bank("attenuators"), array.bank("shifters"), array.probe
    listeners = [socket.create_server(("127.0.0.1", 0)) for _ in answers]
    for listener, answer in zip(listeners, answers, strict=True):
        threading.Thread(target=_answer_for_ever, args=(listener, answer), daemon=True).start()
    pipe.send([each.getsockname()[1] for each in listeners])
    while pipe.recv():
        pipe.send(array.times_s)
        array.times_s = []


def _answer_for_ever(listener: socket.socket, answer: Callable[[list[str]], str]) -> None:
    while True:
        with listener.accept()[0] as link, link.makefile("r") as lines:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for line in lines:
                link.sendall(f"{answer(line.split())}\n".encode())
