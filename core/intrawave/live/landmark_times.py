"""The monitor's landmarks for a whole record, as a first guess at its phase."""

import numpy as np

from intrawave.arrays import Floats
from intrawave.live.design import checked_options
from intrawave.live.engine import Command
from intrawave.live.machine import Machine
from intrawave.live.records import Records
from intrawave.live.reports import Finding
from intrawave.options import Profile


def landmark_times(
    samples: Floats, fs: float, profile: Profile, frequency_range: tuple[float, float] | None = None
) -> Floats:
    """The time in seconds of each cycle that a monitor reports."""
    machine = Machine(checked_options(fs=fs, profile=profile, frequency_range=frequency_range))
    machine.state["landmarks_only"] = True

    def read(rows: Records) -> list[float]:
        return [machine.seconds(position) for position in rows["position"][rows["finding"] == Finding.CYCLE].tolist()]

    return np.array(machine.run(samples, read) + machine.obey(Command.FLUSH, read))
