"""The hand that moves an emulated probe, for rehearsing a survey with no positioner."""

from collections.abc import Callable, Iterable

from calibd_sim.emulators.bench import EmulatedBench


def obey_keys(bench: EmulatedBench, lines: Iterable[str], say: Callable[[str], None]) -> None:
    """Move to the next position at each empty line, or to the position whose number is typed."""
    numbers = [str(position.number) for position in bench.positions]
    number = 1
    for line in map(str.strip, lines):
        if line and line not in numbers:
            say(f"Press Enter for the next position, or type a number from 1 to {len(numbers)}.")
            continue
        number = int(line) if line else number % len(numbers) + 1  # a survey ends at home
        bench.place(bench.positions[number - 1])
        say(f"The probe is at {bench.positions[number - 1]}.")
