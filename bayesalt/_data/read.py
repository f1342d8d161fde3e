"""`read`: life-test data from a file or a DataFrame."""

from typing import Any

import pandas as pd

from .columns import STANDARD
from .life_data import LifeData


def read(source: Any) -> LifeData:
    """Read a plain CSV file or a DataFrame in the standard columns."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    standard = {name: table[name] for name in table if name in STANDARD}
    return LifeData._from_columns(standard, {name: table[name] for name in table if name not in STANDARD})
