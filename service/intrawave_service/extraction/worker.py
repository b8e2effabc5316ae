"""The process that runs extractions, one at a time, until its input closes."""

import contextlib
import os
import re
import sys
import traceback
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import to_json

import intrawave
from intrawave import readers
from intrawave.offline.components import separate
from intrawave.offline.extraction import extract_several, extract_with_notes
from intrawave.offline.result import modelled
from intrawave.readers.together import together
from intrawave.subject import subjects_in, subjects_of
from intrawave_service.errors import InvalidError, ServiceError, TooLargeError
from intrawave_service.extraction.job import Job
from intrawave_service.extraction.models import ExtractionOptions, ExtractionQuery, ExtractionRequest, RowsRequest
from intrawave_service.extraction.series import series_and_overview
from intrawave_service.extraction.upload import FILE_TYPE
from intrawave_service.protocol.models import explain

# Live streams come first.
_NICENESS = 10
# An int16 sample has two bytes. More samples than the largest body could hold that way can only be gaps.
_BYTES_A_SAMPLE = 2
_ROWS = re.compile(rb'"samples"\s*:\s*\[\s*\[')


def extract(job: Job, body: bytes, about: dict[str, Any]) -> dict[str, Any]:
    """`about` gathers what is learnt of a file, which a refusal tells too: another channel may do better."""
    options = job.query.model_dump(include=set(ExtractionOptions.model_fields), exclude_none=True)
    options |= (_request_in(body) if job.is_json else None) or {}
    samples, notes, file = options.pop("samples", None), list[str](), None
    if samples is None:
        most_samples = job.most_bytes // _BYTES_A_SAMPLE
        file = readers.open_content(body, fs=job.query.fs, most_bytes=job.most_bytes, most_samples=most_samples)
        about["channels"] = file.channels
    elif "fs" not in options:
        raise InvalidError('the sampling rate is missing: add "fs", in Hz')
    if job.query.together or "channels" in options:
        return _of_channels(job.query, options, file or samples, about)
    if file:
        recording = file.signal(job.query.channel).read()
        samples, options["fs"] = recording.samples, recording.fs
        about |= {"channel": recording.channel, "unit": recording.unit, "fs": recording.fs}
        notes += recording.notes

    def reply_for(wave: intrawave.Extraction) -> dict[str, Any]:
        most = job.query.series
        return wave.to_dict() | (
            series_and_overview(modelled(samples, wave), options["fs"], wave, most) if most else {}
        )

    if "components" not in options:
        wave, doubts = extract_with_notes(samples, **options)
        return reply_for(wave) | about | {"notes": [*notes, *doubts]}
    for name in ("phase", "harmonics"):
        if name in options:
            raise InvalidError(f"{name} is for one wave, and cannot be given with components")
    # This is `intrawave.decompose`, with its warning as a value.
    found, shortfall = separate(samples, **options)
    notes += [shortfall] if shortfall else []
    return {"components": [reply_for(wave) for wave in found], **about, "notes": notes}


def _of_channels(query: ExtractionQuery, options: dict[str, Any], source: Any, about: dict[str, Any]) -> dict[str, Any]:
    """`source` is a file, or samples. `series` is of the first channel."""
    if "components" in options or query.channel is not None:
        raise InvalidError("channel and components are for one signal, and cannot be given with channels or together")
    channels, profile = options.get("channels", "all"), options.get("profile", "auto")
    if isinstance(source, readers.SignalFile):
        subjects = subjects_in(together(source, channels, profile))
        about |= {"channel": subjects[0].channel, "unit": subjects[0].unit, "fs": subjects[0].fs}
    elif channels == "all":
        raise InvalidError('samples have no names: add "channels", such as ["V", "I"]')
    elif source.ndim == 1 and len(source) % len(channels):
        raise InvalidError(f"{len(source):,} samples are no whole number of rows of {len(channels)} channels")
    else:
        rows = source.reshape(-1, len(channels)) if source.ndim == 1 else source
        subjects = subjects_of(rows, options["fs"], channels, profile)
    first = subjects[0]
    wave, doubts = extract_several(subjects, *map(options.get, ("phase", "harmonics", "frequency_range")))
    curves = series_and_overview(modelled(first.samples, wave), first.fs, wave, query.series) if query.series else {}
    return wave.to_dict() | curves | about | {"notes": [*first.notes, *doubts]}


def _request_in(body: bytes) -> dict[str, Any] | None:
    """The fields of a request, which is one object with `samples`. Any other JSON is a file."""
    if b'"samples"' not in body:
        return None
    try:
        request = (RowsRequest if _ROWS.search(body) else ExtractionRequest).model_validate_json(body)
    except ValidationError as error:
        faults = error.errors(include_input=False, include_url=False)
        if any(fault["type"] == "missing" or "trailing characters" in fault["msg"] for fault in faults):
            return None
        raise InvalidError(f"{explain(faults)} (if this is a file, send it as {FILE_TYPE})") from None
    fields = {name: value for name, value in request if value is not None}
    if isinstance(request, RowsRequest) and len({len(row) for row in request.samples}) > 1:
        raise InvalidError("every row of samples needs one for each channel, or null")
    if request.channels:
        fields["channels"] = [channel.model_dump() for channel in request.channels]
    return fields | {"samples": np.array(request.samples, np.float64)}


def _answer(job: Job, body: bytes) -> tuple[int, dict[str, Any]]:
    about: dict[str, Any] = {}
    try:
        return 200, extract(job, body, about)
    except readers.TooLargeError as error:
        status, detail = TooLargeError.status, str(error)
    except MemoryError:
        status, detail = TooLargeError.status, "the server lacks the memory for this extraction: send a shorter part"
    except (InvalidError, intrawave.IntrawaveError) as error:
        status, detail = InvalidError.status, str(error)
    except Exception:
        traceback.print_exc()
        status, detail = ServiceError.status, "the extraction failed; the server's log has the cause"
    return status, {"detail": detail, **about}


def main() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    with contextlib.suppress(OSError):
        # Out of memory, Linux then kills this process and not the server.
        Path("/proc/self/oom_score_adj").write_text("1000")
    # Whatever a library prints must not be taken for an answer.
    with contextlib.suppress(BrokenPipeError), os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)
        while line := sys.stdin.buffer.readline():
            job = Job.model_validate_json(line)
            status, answer = _answer(job, sys.stdin.buffer.read(job.size))
            answers.write(b"%d %b\n" % (status, to_json(answer, inf_nan_mode="null")))
            answers.flush()


if __name__ == "__main__":
    main()
