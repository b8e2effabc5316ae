"""Fixed-size state with named fields, which kernels change in place."""

from typing import Any

import numpy as np

# NumPy cannot type the fields of a structured scalar.
Record = Any
Records = Any

INT, FLOAT, FLAG, COMPLEX = np.int64, np.float64, np.bool_, np.complex128


def layout(**fields: Any) -> np.dtype[np.void]:
    """A structured type. A field is a type, or (type, shape) for an array."""
    return np.dtype([(name, *(kind if isinstance(kind, tuple) else (kind,))) for name, kind in fields.items()], True)
