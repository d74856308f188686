"""Writes Python's values of attributes as the JSON that the engine reads."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, date, datetime, time
from decimal import Decimal
from typing import Any
from uuid import UUID

from ._native import InputError


def object_json(attributes: Mapping[str, Any]) -> str:
    """The JSON object of one node's attributes. A missing value becomes `null`, which removes its attribute."""
    if not isinstance(attributes, Mapping):
        raise TypeError(f"attributes must be a dict, not {type(attributes).__name__}")
    plain_values = {}
    for name, value in attributes.items():
        if not isinstance(name, str):
            raise TypeError(f"an attribute's name must be a string, not {name!r}")
        plain_value = _plain(name, value)
        if isinstance(plain_value, float) and math.isinf(plain_value):
            raise InputError(f"the attribute {name!r} is {value}, and a number must be finite")
        plain_values[name] = plain_value
    return json.dumps(plain_values)


def value_json(name: str, value: Any) -> str:
    """The JSON of one value of the attribute `name`."""
    return json.dumps(_plain(name, value))


def _plain(name: str, value: Any) -> object:
    """Converts a value of the attribute `name` to one that `json` can write. A missing value gives None.

    Dicts and nested lists are kept, so that the engine can refuse them and name their row.
    """
    if isinstance(value, str | bool | int):
        return value

    import numpy as np
    import pandas as pd

    if isinstance(value, list | tuple | np.ndarray | set | frozenset):
        elements = [_plain(name, element) for element in value]
        present = [element for element in elements if element is not None]
        # A set's own order differs from run to run, and the digest would follow it.
        return sorted(present, key=repr) if isinstance(value, set | frozenset) else present
    if isinstance(value, Mapping):
        return {str(key): _plain(name, item) for key, item in value.items()}
    if pd.isna(value) is True:
        return None
    if isinstance(value, float | np.floating):
        # Going through the shortest text makes 0.1 in 32 bits equal the 0.1 of a rule.
        return float(str(value))
    if isinstance(value, Decimal):
        return int(value) if value.is_finite() and value == int(value) else float(value)
    if isinstance(value, np.datetime64):
        return _timestamp_text(pd.Timestamp(value))
    if isinstance(value, np.bool_ | np.integer) and not isinstance(value, np.timedelta64):
        return value.item()
    if isinstance(value, datetime):
        return _timestamp_text(value)
    if isinstance(value, date | time | UUID):
        return str(value)
    raise TypeError(
        f"the attribute {name!r} must be a bool, a number, a string, a date or a list of those, "
        f"not {type(value).__name__}"
    )


def _timestamp_text(moment: datetime) -> str:
    """A time as RFC 3339 in UTC, without trailing zeros in its fraction. A time without a zone is in UTC already."""
    if moment.tzinfo is not None:
        moment = moment.astimezone(UTC).replace(tzinfo=None)
    text = moment.isoformat()
    return (text.rstrip("0") if "." in text else text) + "Z"
