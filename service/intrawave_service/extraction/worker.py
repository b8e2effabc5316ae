"""The process that runs extractions, one at a time, until its input closes."""

import contextlib
import os
import sys
import traceback
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import to_json

import intrawave
from intrawave import readers
from intrawave.offline.components import separate
from intrawave_service.errors import InvalidError, ServiceError, TooLargeError
from intrawave_service.extraction.job import Job
from intrawave_service.models import ExtractionOptions, ExtractionRequest, explain

# Live streams come first.
_NICENESS = 10
# An int16 sample has two bytes. More samples than the largest body could hold that way can only be gaps.
_BYTES_A_SAMPLE = 2


def extract(job: Job, body: bytes) -> dict[str, Any]:
    options = job.query.model_dump(include=set(ExtractionOptions.model_fields), exclude_none=True)
    about: dict[str, Any] = {}
    notes: list[str] = []
    if job.is_json:
        request = ExtractionRequest.model_validate_json(body)
        options |= {name: value for name, value in request if value is not None}
        samples = np.array(options.pop("samples"), np.float64)
        if "fs" not in options:
            raise InvalidError('the sampling rate is missing: add "fs", in Hz')
    else:
        recording = readers.read_content(
            body,
            channel=job.query.channel,
            fs=job.query.fs,
            most_bytes=job.most_bytes,
            most_samples=job.most_bytes // _BYTES_A_SAMPLE,
        )
        samples, options["fs"] = recording.samples, recording.fs
        about = {"channel": recording.channel, "unit": recording.unit}
        notes += recording.notes
    if "components" not in options:
        return intrawave.extract(samples, **options).to_dict() | about | {"notes": notes}
    for name in ("phase", "harmonics"):
        if name in options:
            raise InvalidError(f"{name} is for one wave, and cannot be given with components")
    # This is `intrawave.decompose`, with its warning as a value.
    found, shortfall = separate(samples, **options)
    notes += [shortfall] if shortfall else []
    return {"components": [wave.to_dict() for wave in found], **about, "notes": notes}


def _answer(job: Job, body: bytes) -> tuple[int, object]:
    try:
        return 200, extract(job, body)
    except ValidationError as error:
        return InvalidError.status, explain(error.errors(include_input=False))
    except readers.TooLargeError as error:
        return TooLargeError.status, str(error)
    except MemoryError:
        return TooLargeError.status, "the server lacks the memory for this extraction: send a shorter part"
    except (InvalidError, intrawave.IntrawaveError) as error:
        return InvalidError.status, str(error)
    except Exception:
        traceback.print_exc()
        return ServiceError.status, "the extraction failed; the server's log has the cause"


def main() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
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
