"""Types for annotations, from libraries that take too long to import before they are needed."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
else:
    # So that `typing.get_type_hints` works on what is annotated with them.
    DataFrame = Figure = Any

__all__ = ["DataFrame", "Figure"]
