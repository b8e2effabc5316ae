"""A wave whose shape changes after 40 of its 60 seconds."""

import numpy as np
import pandas as pd

FS, RATE = 100, 1.5
TIMES = np.arange(60 * FS) / FS
_PHASE = 2 * np.pi * RATE * TIMES
WAVE = np.cos(_PHASE + np.where(TIMES < 40, 0.2, 0.9) * np.sin(_PHASE))
WAVE += np.random.default_rng(1).normal(0, 0.02, len(WAVE))
START = pd.Timestamp("2024-03-31 01:59:30", tz="Europe/Paris")
SERIES = pd.Series(WAVE, pd.date_range(START, periods=len(WAVE), freq="10ms"), name="pump (bar)")
HOLED = pd.concat([SERIES.iloc[:2000], SERIES.iloc[2500:]])
WITH_GAP = np.where((TIMES >= 20) & (TIMES < 25), np.nan, WAVE)
