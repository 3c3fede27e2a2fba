"""The sizes of units of length, time and speed."""

KM_PER = {"km": 1.0, "m": 0.001, "mi": 1.609344, "ft": 0.0003048}
MINUTES_PER = {"min": 1.0, "h": 60.0, "s": 1 / 60}
KMH_PER = {"kmh": 1.0, "mph": KM_PER["mi"]}
