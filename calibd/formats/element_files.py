"""A probe path that was measured with a two-port analyser, one Touchstone file for each element."""

from collections.abc import Sequence

from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.formats.numbered_files import numbered_files
from calibd.wording import listed


def files_by_element(
    inputs: Inputs, name: str, elements: int, numbers: Sequence[int] | None = None
) -> list[str]:
    """Return each element's file, from a folder or a name with *.

    `numbers` has the number in each element's file name. By default they count from 0 or 1.
    """
    found = numbered_files(inputs, name, inputs.listing(name) or [])
    files = dict(zip(found.numbers, found.files, strict=True))
    if numbers is None:
        if len(files) > elements:
            raise InputError(
                f"{name}: has {len(files)} files, for {elements} elements; "
                "say which numbers they have with element_ports"
            )
        first = 0 if 0 in files else 1
        numbers = range(first, first + elements)
    elif len(numbers) != elements:
        raise InputError(f"element_ports lists {len(numbers)} ports, but the array has {elements} elements")
    if absent := [number for number in numbers if number not in files]:
        raise InputError(
            f"{name}: has no file for number {listed(absent)}; each of the {elements} elements needs one, "
            "and element_ports can give their numbers"
        )
    return [files[number] for number in numbers]
