"""The numbers in the names of a folder's Touchstone files, which say what each file is of."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile
from pathlib import PurePosixPath

from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.formats.touchstone import is_touchstone
from calibd.formats.units import folded, unit_named
from calibd.wording import listed

# A minus is a sign only where it cannot be a hyphen: V_-1.5 but not state-12. 1p5 and 1,5 are 1.5.
_NUMBER = re.compile(r"(?:(?<![^_ =(])-|(?<![a-z])(?:minus|neg)_?)?[0-9]+(?:[.,p][0-9]+)?")
_A_STANDARD = re.compile(r"(?<![a-z])(thru|through|cal|open|short|load|fixture|cable)(?![a-z])")
_BITS = re.compile("[01]{1,24}")
_FEWEST_IN_BINARY = 3  # 0 and 1 mean the same either way, and 10 and 11 alone may be decimal


@dataclass(frozen=True)
class NumberedFiles:
    files: list[str]
    """In the order of their numbers."""
    numbers: list[float]
    word: str = ""
    """The word before the number."""
    unit: str = ""
    """The unit after the number, or before it as in V0.5."""
    in_another_base: bool = False
    passed_over: tuple[str, ...] = ()


def base_name(file: str) -> str:
    return PurePosixPath(file).name


def numbered_files(inputs: Inputs, folder: str, files: list[str]) -> NumberedFiles:
    """Sort Touchstone files by the one number that changes in their names. Odd ones out get a warning."""
    stems = {file: folded(PurePosixPath(file).stem).replace("\u2212", "-") for file in files}
    stems = {file: stem for file, stem in stems.items() if is_touchstone(file)}
    if not stems:
        raise InputError(f"{folder}: has no Touchstone files")
    found = _hexadecimal(stems) or _decimal(stems, folder, inputs)
    for (first, number), (second, next_number) in pairwise(zip(found.files, found.numbers, strict=True)):
        if number == next_number:
            raise InputError(f"{first} and {second} have the same number, so their order is unknown")
    if found.passed_over:
        for file in found.passed_over:
            inputs.files.setdefault(file, b"")  # the record keeps the name, and so the warning
        names = listed(map(base_name, found.passed_over))
        inputs.notes.warn(f"{folder}: passed over {names}: not numbered like the other files")
    return found


def _sorted(numbers: dict[str, float]) -> tuple[list[str], list[float]]:
    return sorted(numbers, key=numbers.__getitem__), sorted(numbers.values())


def _hexadecimal(stems: dict[str, str]) -> NumberedFiles | None:
    """Read names that are marked with 0x, or that have letters for digits and then count from 0 or 1."""
    marked = {file: re.search("(?<![0-9])0x([0-9a-f]{1,8})", stem) for file, stem in stems.items()}
    digits = {file: found[1] for file, found in marked.items() if found}
    if 2 * len(digits) <= len(stems):
        digits = _unmarked_hexadecimal(stems)
    if not digits:
        return None
    files, numbers = _sorted({file: int(each, 16) for file, each in digits.items()})
    others = tuple(file for file in stems if file not in digits)
    return NumberedFiles(files, numbers, in_another_base=True, passed_over=others)


def _unmarked_hexadecimal(stems: dict[str, str]) -> dict[str, str]:
    numbered = [stem for stem in stems.values() if re.search("[0-9]", stem)]
    before = _common_start(numbered).rstrip("0123456789")
    after = _common_start([stem[::-1] for stem in numbered])[::-1].lstrip("0123456789")
    pattern = re.compile(f"{re.escape(before)}([0-9a-f]{{1,4}}){re.escape(after)}")
    digits = {file: found[1] for file, stem in stems.items() if (found := pattern.fullmatch(stem))}
    # Counting in hexadecimal passes through 9 and then A, which names such as 1a and 1b do not.
    return digits if {9, 10} <= {int(each, 16) for each in digits.values()} else {}


def _common_start(texts: list[str]) -> str:
    return "".join(each[0] for each in takewhile(lambda each: len(set(each)) == 1, zip(*texts, strict=False)))


def _decimal(stems: dict[str, str], folder: str, inputs: Inputs) -> NumberedFiles:
    stems = {file: re.sub("(?<![0-9])0b(?=[01])", "", stem) for file, stem in stems.items()}
    tokens = {file: _NUMBER.findall(stem) for file, stem in stems.items()}
    alike, strays = _alike(stems, tokens)
    if len(alike) < min(2, len(stems)) or not alike:
        stray = next((file for file in stems if file not in alike), folder)
        raise InputError(f"{stray}: is not numbered like the other files of {folder}; rename or move it")
    values = {file: [_value(each) for each in tokens[file]] for file in alike}
    changing = [n for n, each in enumerate(zip(*values.values(), strict=True)) if len(set(each)) > 1]
    place = _deciding_place(changing, values, folder)
    if strays:
        inputs.notes.warn(f"{folder}: {listed(map(base_name, strays))}: named unlike the others, but used")
    around = _NUMBER.split(stems[next(file for file in alike if file not in strays)])
    word = (re.findall(r"[^\W_]+", around[place]) or [""])[-1]
    after = (re.findall(r"[^\W_]+|°", around[place + 1]) or [""])[0]
    unit = unit_named(after) or unit_named(word) or ("v" if re.fullmatch("v[a-z]{1,4}|bias", word) else "")
    bits = [tokens[file][place] for file in alike]
    is_binary = not unit and _is_binary(bits)
    numbers = [int(each, 2) for each in bits] if is_binary else [values[file][place] for file in alike]
    files, ordered = _sorted(dict(zip(alike, numbers, strict=True)))
    others = tuple(file for file in stems if file not in alike)
    return NumberedFiles(files, ordered, word, unit, is_binary, others)


def _alike(stems: dict[str, str], tokens: dict[str, list[str]]) -> tuple[list[str], list[str]]:
    """List the files that belong to the series, and those among them that are worded differently."""
    shapes = {file: _NUMBER.sub("0", stem).replace("+", "") for file, stem in stems.items() if tokens[file]}
    if not shapes:
        return [], []
    usual, count = Counter(shapes.values()).most_common(1)[0]
    alike = [file for file, shape in shapes.items() if shape == usual]
    taken = {tuple(map(_value, tokens[file])) for file in alike}
    strays = [
        file
        for file, shape in shapes.items()
        if shape != usual
        and len(tokens[file]) == len(tokens[alike[0]])
        and not (_A_STANDARD.search(shape) and _value(tokens[file][-1]))  # state 0 may be called thru
        # Beside a clear majority, a repeat is a spare copy. Two whole series must not be told apart by luck.
        and (tuple(map(_value, tokens[file])) not in taken or 3 * count <= 2 * len(shapes))
    ]
    return alike + strays, strays


def _deciding_place(changing: list[int], values: dict[str, list[float]], folder: str) -> int:
    """Choose among the numbers that change. In state3_16.9deg the count decides, as the other follows it."""
    if len(changing) <= 1:
        return changing[0] if changing else len(next(iter(values.values()))) - 1
    rows = sorted(values.values())
    first, *others = ([row[place] for row in rows] for place in changing)
    counts = all(b - a == 1 for a, b in pairwise(first))
    if not (counts and all(a < b for other in others for a, b in pairwise(other))):
        raise InputError(
            f"{folder}: more than one number changes in its file names, so their order is unknown; "
            "a name with * chooses some of them"
        )
    return changing[0]


def _value(token: str) -> float:
    return float(re.sub("[,p]", ".", re.sub("(minus|neg)_?", "-", token)))


def _is_binary(tokens: list[str]) -> bool:
    if len(tokens) < _FEWEST_IN_BINARY or not all(_BITS.fullmatch(each) for each in tokens):
        return False
    is_padded = len({len(each) for each in tokens}) == 1
    return is_padded or sorted(int(each, 2) for each in tokens) == list(range(len(tokens))) != [0, 1, 2]
