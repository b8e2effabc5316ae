"""WAV, FLAC and AIFF."""

import numpy as np
import pytest

from intrawave import InputError
from intrawave.readers import read
from tests.readers.files import assert_is, noted, parsed
from tests.readers.writers import COUNTS, audio

SCALED = COUNTS / 2**15


@pytest.mark.parametrize(
    ("kind", "subtype"),
    [
        *(("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *((kind, "PCM_24") for kind in ("WAVEX", "RF64", "W64", "FLAC", "AIFF")),
    ],
)
def test_full_scale_is_one(tmp_path, kind, subtype):
    content = audio(kind=kind, subtype=subtype)
    (tmp_path / "sound.raw").write_bytes(content)
    for found in (parsed(content), read(tmp_path / "sound.raw")):
        assert_is(found, SCALED)
        assert found.notes == ()


def test_a_silent_side_is_not_the_default():
    content = audio(np.column_stack([0 * COUNTS, COUNTS]))
    assert_is(parsed(content), SCALED)
    assert parsed(content).channel == "right"
    assert_is(parsed(content, channel="left"), 0 * COUNTS)


@pytest.mark.parametrize("kind", ["WAV", "AIFF"])
def test_a_cut_file_gives_what_it_has(kind):
    found = parsed(audio(kind=kind)[:-1001])
    assert_is(found, SCALED[:499])
    assert noted(found, "cut short")


def test_a_cut_flac_is_refused():
    with pytest.raises(InputError, match="FLAC file is damaged or cut short"):
        parsed(audio(np.tile(COUNTS, 20), "FLAC")[:-1000])
