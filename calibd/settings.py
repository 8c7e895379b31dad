"""The base of every table that a user writes in a configuration."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Unknown keys, NaN and infinity are refused. A field's docstring is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
