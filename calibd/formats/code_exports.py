"""Codes for a beam controller: those of one calibration, or a whole codebook."""

import io
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from calibd.array.units import CONVENTION
from calibd.calibration.lineage import Lineage
from calibd.calibration.results import Calibration
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.formats.exports import csv_text, heading
from calibd.formats.pages import TABLE_VERSION
from calibd.records import Floats, Ints
from calibd.status.findings import Diagnosis

_CODES = ("attenuator_codes", "attenuation_db", "phase_codes")
_OF_A_BEAM = ("steer_deg", "steer_azimuth_deg", "expected_error", "common_gain_db", "common_phase_deg")
_OF_THE_NULLS = {"expected_nulls_db": "expected_null_{}_db", "nulls_with_path_db": "null_{}_with_path_db"}
_OF_THE_FILE = ("frequency_hz", "probe_path", "dead_elements", "readings_taken", "warnings")

_Content = dict[str, Any]


@dataclass(frozen=True)
class Codebook:
    """The codes of many beams. Arrays have a row for each beam; codes have a column for each element."""

    frequency_hz: float
    probe_path: str
    """The model that every beam rests on."""
    dead_elements: Ints
    steer_deg: Floats
    steer_azimuth_deg: Floats
    expected_error: Floats
    total_error: Floats
    common_gain_db: Floats
    """Of the whole beam, relative to the calibrated one: the code choice is free in level and phase."""
    common_phase_deg: Floats
    attenuator_codes: Ints
    attenuation_db: Floats
    phase_codes: Ints
    expected_nulls_db: Floats
    """With a column for each null of beams that were designed anew."""
    nulls_with_path_db: Floats


@dataclass(frozen=True)
class Provenance:
    """How old the readings behind exported codes are, and what is known against them."""

    readings_taken: str
    warnings: str

    @classmethod
    def of(
        cls, lineage: Lineage | None, diagnoses: Iterable[Diagnosis], of_beams: Iterable[str] = ()
    ) -> Self:
        messages = [*(each.message for each in diagnoses), *of_beams]
        warnings = " ".join(word for each in messages for word in each.split())
        return cls((lineage and lineage.taken) or "unknown", warnings or "none")


def write_codes(path: str | Path, calibration: Calibration, about: Provenance) -> None:
    """Write the calibrated codes. As CSV, this is a table that `calibd reference` reads."""
    content = {
        "frequency_hz": calibration.array.frequency_hz,
        "probe_path": calibration.array.path.model,
        "dead_elements": np.array(calibration.dead_elements, int),
        "attenuator_codes": calibration.state.attenuator_codes,
        "attenuation_db": calibration.attenuation_db,
        "phase_codes": calibration.state.phase_codes,
    }
    _write(path, "codes", content | vars(about))


def write_codebook(path: str | Path, codebook: Codebook, about: Provenance) -> None:
    content = {name: each for name, each in vars(codebook).items() if name not in _OF_THE_NULLS or each.size}
    _write(path, "codebook", content | vars(about))


def check_suffix(path: str | Path) -> str:
    """Return the suffix, which chooses the format, or refuse one that names none."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(_WRITERS)}")
    return suffix


def _write(path: str | Path, kind: str, content: _Content) -> None:
    about = {"format": f"calibd-{kind}", "version": TABLE_VERSION, "convention": CONVENTION}
    write_atomically(path, _WRITERS[check_suffix(path)](about | content))


def _csv(content: _Content) -> str:
    """A row for each element of each beam."""
    codes = [np.atleast_2d(content[name]) for name in _CODES]
    beam, element = np.indices(codes[0].shape).reshape(2, -1)
    columns = {"beam": beam + 1} if "steer_deg" in content else {}
    columns |= {name: content[name][beam] for name in _OF_A_BEAM if name in content}
    columns["element"] = element + 1
    columns |= {name.removesuffix("s"): each.ravel() for name, each in zip(_CODES, codes, strict=True)}
    if "total_error" in content:  # last, so that the released columns keep their places
        columns["total_error"] = content["total_error"][beam]
    for name, title in _OF_THE_NULLS.items():
        nulls_db = np.transpose(content.get(name, []))
        columns |= {title.format(number): each[beam] for number, each in enumerate(nulls_db, 1)}
    facts = [f"{name}: {' '.join(map(str, np.ravel(content[name]))) or 'none'}" for name in _OF_THE_FILE]
    # With a comma or a quote in it, a remark would be written in quotes, and would no longer start with #.
    facts = [fact.replace(",", ";").replace('"', "'") for fact in facts]
    rows = zip(*(np.round(column, 6).tolist() for column in columns.values()), strict=True)
    return csv_text(list(columns), rows, [*heading(content["format"].removeprefix("calibd-")), *facts])


def _json(content: _Content) -> str:
    return json.dumps({name: np.asarray(value).tolist() for name, value in content.items()}) + "\n"


def _npz(content: _Content) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **content)
    return buffer.getvalue()


def _mat(content: _Content) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    # MATLAB's integers round and saturate in arithmetic, so everything is a double, as its users expect.
    doubles = {name: v if isinstance(v, str) else np.asarray(v, float) for name, v in content.items()}
    savemat(buffer, doubles, oned_as="column", do_compression=True)  # type: ignore[arg-type]
    return buffer.getvalue()


_WRITERS: dict[str, Callable[[_Content], str | bytes]] = {
    ".csv": _csv,
    ".json": _json,
    ".npz": _npz,
    ".mat": _mat,
}
