"""What a monitor sees now, as it goes on the wire."""

from intrawave import Monitor, Shape
from intrawave_service.protocol.models import ChannelReading, Coefficients, Reading
from intrawave_service.state.metadata import Metadata
from intrawave_service.state.recent import Recent


def read(monitor: Monitor, metadata: Metadata, recent: Recent, *, shapes: bool) -> Reading:
    reading = Reading(state=monitor.state, frequency=monitor.frequency)
    reading.known_shapes, reading.known_shape = list(monitor.known_shapes), monitor.known_shape
    # A cycle has no amplitude while the first channel is absent.
    if reading.frequency and (latest := recent.marks(1)) and latest[0].amplitude:
        reading.amplitude, reading.nonlinearity = latest[0].amplitude, latest[0].nonlinearity
    if shapes:
        reading.shape, reading.baseline = on_wire(monitor.shape), on_wire(monitor.baseline)
    if channels := metadata.options.get("channels"):
        states, (present, baselines) = monitor.states, (monitor.shapes, monitor.baselines) if shapes else ({}, {})
        reading.lead = monitor.lead
        reading.channels = [
            ChannelReading(
                name=(name := channel["name"]),
                profile=channel["profile"],
                unit=metadata.unit_of(place),
                state=states[name],
                shape=on_wire(present.get(name)),
                baseline=on_wire(baselines.get(name)),
            )
            for place, channel in enumerate(channels)
        ]
    return reading


def on_wire(shape: Shape | None) -> Coefficients | None:
    """An absent channel's shape is flat, and is none on the wire."""
    return Coefficients(**shape.to_dict()) if shape and shape.coefficients.any() else None
