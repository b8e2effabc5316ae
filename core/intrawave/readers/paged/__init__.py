"""Columns that are too long for memory, behind NumPy's own interface.

The code that judges a table is written once, in plain NumPy. Given a `PagedArray`, NumPy hands each call to this
package, which works through it a page at a time and gives the same result to the last bit. Paged arrays therefore pass
under the types of ordinary ones. Code that may meet one keeps to three rules:

- Make a long array with `like=`, as in `np.arange(len(values), like=values)`.
- Index an ordinary array by a long one with `taken`.
- Use the functions in `functions.py`. Any other still works, but loads its arguments whole.
"""

from intrawave.readers.paged.array import Spool, pages, taken
from intrawave.readers.paged.functions import interleaved, windowed
from intrawave.readers.paged.scratch import Scratch

__all__ = ["Scratch", "Spool", "interleaved", "pages", "taken", "windowed"]
