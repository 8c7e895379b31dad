"""Frozen results that hold arrays and survive a trip through JSON unchanged."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator


def _finite_array(value: Any, dtype: type[np.generic]) -> NDArray[Any]:
    try:
        array = np.asarray(value, dtype=dtype)
    except (TypeError, OverflowError) as error:
        raise ValueError("must be an array of numbers") from error
    if not np.isfinite(array).all():
        raise ValueError("must hold finite numbers only")
    return array


def _complex_array(value: Any) -> NDArray[Any]:
    if isinstance(value, dict):
        if set(value) != {"re", "im"}:
            raise ValueError("must have the keys re and im")
        value = _finite_array(value["re"], np.float64) + 1j * _finite_array(value["im"], np.float64)
    return _finite_array(value, np.complex128)


_AS_LIST = PlainSerializer(lambda array: array.tolist(), when_used="json")
_AS_PARTS = PlainSerializer(lambda z: {"re": z.real.tolist(), "im": z.imag.tolist()}, when_used="json")

# The element types are left open because NumPy's stubs lose them in ordinary arithmetic.
Floats = Annotated[NDArray[Any], PlainValidator(lambda value: _finite_array(value, np.float64)), _AS_LIST]
Ints = Annotated[NDArray[Any], PlainValidator(lambda value: _finite_array(value, np.int64)), _AS_LIST]
Bools = Annotated[NDArray[Any], PlainValidator(lambda value: _finite_array(value, np.bool_)), _AS_LIST]
Complexes = Annotated[NDArray[Any], PlainValidator(_complex_array), _AS_PARTS]


class Record(BaseModel):
    """A frozen value. Its field names are part of the stored formats."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
