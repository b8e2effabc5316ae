"""What passes between the server and a worker: a `Job` on one line and its body; then a status and JSON on one line."""

from pydantic import BaseModel

from intrawave_service.extraction.models import ExtractionQuery


class Job(BaseModel):
    size: int
    """Of the body that follows, in bytes."""
    is_json: bool
    query: ExtractionQuery
    most_bytes: int
    """What a packed file may unpack to."""
