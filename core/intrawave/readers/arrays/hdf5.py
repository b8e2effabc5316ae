"""HDF5, and so MATLAB's version 7.3.

A file can name others, by external links, external storage, virtual datasets and filters that are plug-ins. None of
these is followed.
"""

import contextlib
import functools
import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from intrawave.errors import InputError
from intrawave.readers.arrays.facts import Key
from intrawave.readers.arrays.hdf5_heaps import texts_are_sound
from intrawave.readers.arrays.matlab import OBJECTS, add_characters
from intrawave.readers.arrays.variables import Variables
from intrawave.readers.contents import MOST_CHANNELS, Channel
from intrawave.readers.request import Request
from intrawave.readers.source import Source

_DEFLATE, _SHUFFLE, _CHECKSUM, _LZF = 1, 2, 3, 32_000
# Neither packer can shrink anything further than this.
_MOST_SHRINKAGE = {_DEFLATE: 1032, _LZF: 88}
_ELSEWHERE = "its data is kept in other files, which are never opened"
_MATLAB_STORES = ("#refs#", "#subsystem#")


def read_hdf5(source: Source, request: Request) -> list[Channel]:
    found = Variables(request)
    with _opened(source) as file:
        _Walk(source, file, found).visit(file, ())
    return found.channels()


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import h5py

    with source.open() as stream, h5py.File(stream, "r") as file:
        yield file


def _read(source: Source, reference: Any, part: tuple[slice, ...]) -> NDArray[Any]:
    with _opened(source) as file:
        return np.asarray(file[reference][part])


class _Walk:
    def __init__(self, source: Source, file: Any, found: Variables) -> None:
        self.found, self._source, self._file = found, source, file
        self._seen: set[Any] = set()
        self._unpacked = 0

    @functools.cached_property
    def _texts_are_sound(self) -> bool:
        return texts_are_sound(self._source, self._file.userblock_size, *self._file.id.get_create_plist().get_sizes())

    def visit(self, node: Any, key: Key) -> None:
        import h5py

        self.found.count()
        if node.id in self._seen:
            return
        self._seen.add(node.id)
        attributes = set(node.attrs)
        if attributes & {"MATLAB_object_decode", "MATLAB_sparse", "MATLAB_empty"}:
            self.found.pass_over("MATLAB_object_decode" in attributes, OBJECTS)
            return
        for name in sorted(attributes, key=str):
            if isinstance(name, str) and self.found.wants((name,)):
                self.found.add_facts((*key, name), self._attribute(node, name))
        if isinstance(node, h5py.Dataset):
            self._dataset(node, key, self._attribute(node, "MATLAB_class") if "MATLAB_class" in attributes else [])
        elif isinstance(node, h5py.Group):
            for name in node:
                self.found.count()
                link = node.get(name, getlink=True)
                if isinstance(link, h5py.ExternalLink):
                    self.found.pass_over(1, _ELSEWHERE)
                elif isinstance(link, h5py.HardLink) and name not in _MATLAB_STORES and "/" not in str(name):
                    self.visit(node[name], (*key, str(name)))

    def _attribute(self, node: Any, name: str) -> list[object]:
        import h5py

        dtype = node.attrs.get_id(name).dtype
        readable = not dtype.hasobject or (h5py.check_string_dtype(dtype) and self._texts_are_sound)
        return _plain(node.attrs[name]) if readable else []

    def _dataset(self, dataset: Any, key: Key, matlab_class: list[object]) -> None:
        import h5py

        # This comes first, since even the shape of a virtual dataset is looked up in its sources.
        if dataset.is_virtual or dataset.external:
            self.found.pass_over(1, _ELSEWHERE)
            return
        size, dtype = dataset.size or 0, dataset.dtype
        is_list = h5py.check_ref_dtype(dtype) is h5py.Reference
        is_text = matlab_class == ["char"] or (dtype.hasobject and h5py.check_string_dtype(dtype) is not None)
        if not size or matlab_class == ["logical"] or (dtype.hasobject and not (is_list or is_text)):
            return
        if (is_list or is_text) and (size > MOST_CHANNELS or (is_text and not self.found.wants(key))):
            return
        self._unpacked += size * dtype.itemsize
        self._source.check_unpacked(self._unpacked, self.found.request)
        _check_chunks(dataset, self.found.request)
        if is_list:
            for place, reference in enumerate(np.ravel(dataset[()])):
                if reference:
                    self.visit(self._file[reference], (*key, str(place)) if size > 1 else key)
        elif matlab_class == ["char"]:
            add_characters(self.found, key, np.atleast_2d(dataset[()]).T)
        elif is_text:
            # In packed chunks, the lengths of texts cannot be checked.
            if dataset.compression is None and not dataset.shuffle and self._texts_are_sound:
                self.found.add_facts(key, _plain(dataset[()]))
        else:
            self.found.add_array(key, dataset.shape, dtype, functools.partial(_read, self._source, dataset.ref))


def _plain(value: Any) -> list[object]:
    items = np.ravel(value)[:MOST_CHANNELS].tolist()
    return [item.decode(errors="replace") if isinstance(item, bytes) else item for item in items]


def _check_chunks(dataset: Any, request: Request) -> None:
    """The library unpacks a whole chunk at a time, and as far as its bytes go, whatever size the dataset states."""
    if dataset.chunks is None:
        return
    size = math.prod(dataset.chunks) * dataset.dtype.itemsize
    request.check_bytes(size)
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(place)[0] for place in range(settings.get_nfilters())]
    packers = [code for code in filters if code not in (_SHUFFLE, _CHECKSUM)]
    if not packers:
        return
    if len(packers) > 1 or packers[0] not in _MOST_SHRINKAGE or _SHUFFLE in filters[filters.index(packers[0]) :]:
        raise InputError("the file is packed by a filter that Intrawave does not load; save it with gzip or none")

    def check(chunk: Any) -> None:
        most = chunk.size * _MOST_SHRINKAGE[packers[0]]
        if most > request.most_bytes and packers[0] == _DEFLATE and chunk.size <= request.most_bytes:
            skipped, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
            unfiltered = skipped >> filters.index(_DEFLATE) & 1
            most = len(packed if unfiltered else zlib.decompressobj().decompress(packed, request.most_bytes + 1))
        request.check_bytes(most)

    dataset.id.chunk_iter(check)
