"""What validation compares, and how the figures of models and validation name it."""

from dataclasses import dataclass

AMPLITUDE = "amplitude_db"


@dataclass(frozen=True)
class Quantity:
    """A column of a table. A match is good up to the Kolmogorov distance `limit`."""

    table: str
    column: str
    label: str
    limit: float = 0.2


COMPARED = (
    Quantity("links", "rms_delay_spread_ns", "RMS delay spread (ns)"),
    Quantity("windows", "aoa_spread", "Arrival spread (Fleury)"),
    Quantity("windows", "aod_spread", "Departure spread (Fleury)"),
    Quantity("links", "k_rice_db", "Rice K (dB)"),
    Quantity("windows", "capacity_measured", "Capacity (bit/s/Hz)"),
    Quantity("links", "rms_doppler_spread_hz", "RMS Doppler spread (Hz)"),
    Quantity("route", "gain_db", "Local mean gain (dB)"),
    Quantity("route", "shadowing_db", "Shadowing (dB)"),
    Quantity("ingest", AMPLITUDE, "Amplitude over RMS (dB)", limit=0.05),
)

DISTANCE_COLUMNS = {
    "quantity": "The column that is compared.",
    "verdict": "Good if the distance is small, poor if it is large beyond chance, and otherwise undecided.",
    "kolmogorov": "D, the largest gap between the two distribution functions, from 0 to 1.",
    "by_chance": "The D that a perfect model stays within 19 times in 20, with this many measurements.",
    "wasserstein": "The mean shift between the two distributions, in the quantity's unit.",
    "p_value": "How often dealing the measurements to the two sides at random gives as large a D.",
    "measured_median": "Median of the measured values.",
    "regenerated_median": "Median of the values of the drawn channels.",
    "measured": "Number of measurements that have the quantity.",
    "regenerated": "The same for the drawn ones.",
}
