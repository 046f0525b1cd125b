"""Result tables as CSV."""

from pathlib import Path

import pandas as pd


def write_csv(table: pd.DataFrame, path: Path) -> None:
    doubles = table.select_dtypes("float64").columns
    table.round(dict.fromkeys(doubles, 6)).to_csv(path, index=False, lineterminator="\n")
