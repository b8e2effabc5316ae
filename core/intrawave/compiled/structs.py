"""Fixed-size state with named fields, which kernels change in place."""

import struct
from typing import Any

import numpy as np

# NumPy cannot type the fields of a structured scalar.
Struct = Any
Structs = Any

INT, FLOAT, FLAG, COMPLEX = np.int64, np.float64, np.bool_, np.complex128
COMPLEX_BYTES = np.dtype(COMPLEX).itemsize

_CODES = {INT: "q", FLOAT: "d", FLAG: "?"}


def layout(**fields: Any) -> np.dtype[np.void]:
    """A structured type. A field is a type, or (type, shape) for an array."""
    return np.dtype([(name, *(kind if isinstance(kind, tuple) else (kind,))) for name, kind in fields.items()], True)


def either(**kinds: np.dtype[np.void]) -> np.dtype[np.void]:
    """A structured type whose fields share their memory, since only one is ever used."""
    return np.dtype({"names": list(kinds), "formats": list(kinds.values()), "offsets": [0] * len(kinds)}, align=True)


def unpacker(kind: np.dtype[np.void], *paths: str) -> struct.Struct:
    """Reads fields such as "signal.taken", in the order of the layout, many times faster than NumPy.

    An array comes as bytes.
    """
    spelt, end = "=", 0
    for path in paths:
        field: Any = kind
        offset = 0
        for name in path.split("."):
            field, step = field.fields[name][:2]
            offset += step
        spelt += f"{offset - end}x" + (f"{field.itemsize}s" if field.shape else _CODES[field.type])
        end = offset + field.itemsize
    return struct.Struct(f"{spelt}{kind.itemsize - end}x")
