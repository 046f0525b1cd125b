"""Checks of the arguments that the analyses share."""

from numbers import Integral

import pandas as pd

from eyestate.errors import EyestateError
from eyestate.result import Result


def check_result(result: object) -> None:
    if not isinstance(result, Result):
        raise EyestateError(
            f"result must be a Result, as eyestate.detect returns; got {type(result).__name__}."
        )


def check_count(name: str, value: object, at_least: int) -> None:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < at_least:
        raise EyestateError(f"{name} must be a whole number of at least {at_least}; got {value!r}.")


def require_columns(table: object, names: list[str], source: str) -> None:
    if not isinstance(table, pd.DataFrame):
        raise EyestateError(f"Expected a table, as {source} returns; got {type(table).__name__}.")
    if missing := [name for name in names if name not in table]:
        raise EyestateError(f"The table lacks {', '.join(missing)}. Make it with {source}.")
