"""A DataFrame behind the reader's interface, so that files and frames are checked alike."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rbmcheck._io._reader import Numbers, Table


class FrameTable(Table):
    """Rows are named by their index labels. A named index, or one of times, is a column."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._labels = frame.index.tolist()
        if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) and not frame.index.name:
            frame = frame.rename_axis("time")
        named = frame.index.name is not None and frame.index.name not in frame.columns
        self._frame = frame.reset_index(drop=not named)
        self.source, self.notes = "rates", []
        self.names = [str(name) for name in self._frame.columns]

    def numbers(self, column: int) -> Numbers:
        values = []
        for row, cell in enumerate(self.cells(column)):
            try:
                values.append(float(cell or "nan"))
            except ValueError:
                raise ValueError(
                    f"{self.place(row)}: {cell!r} in column {self.label(column)} is not a number"
                ) from None
        return Numbers(np.array(values))

    def cells(self, column: int) -> list[str]:
        return ["" if pd.isna(cell) is True else str(cell) for cell in self._frame.iloc[:, column]]

    def lines(self) -> NDArray[np.int64]:
        return np.arange(1, len(self._frame) + 1, dtype=np.int64)

    def place(self, row: int, column: int = 0) -> str:
        return f"{self.source}, row {self._labels[row]!r}"

    def _first_values(self, column: int) -> list[float] | None:
        return list(self.numbers(column).values)
