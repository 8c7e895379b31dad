import numpy as np

from calibd_sim.emulators.power import Generator


def running_generator():
    generator = Generator()
    generator.respond(b"FREQ 2.4 GHz;:OUTP ON")
    return generator


def ask(emulator, line):
    return emulator.respond(line.encode()).decode().removesuffix("\n")


def complex_of(reply):
    return np.array(reply.split(","), float).view(complex)


def s21(live):
    """What an analyser should read now: the true field, behind 40 dB of loss."""
    return 0.01 * (live.array.true_waves(live.state)[0] @ live.array.true_path()[0])
