"""The RMS delay spread of an exponential profile, over its true value, against SNR and the number of snapshots."""

import numpy as np

from chanproc.delay.profile import power_delay_profile
from chanproc.delay.spread import delay_moments
from tests.delay import scenes

DECAY_TAPS, LINKS = 5, 200


def main() -> None:
    rng = np.random.default_rng(1)
    print("SNR (dB)  snapshots  spread / truth (5 %, median, 95 %)  median share above the threshold")
    for snr_db in (10, 20, 30):
        for snapshots in (1, 10, 100):
            h = scenes.noisy(rng, scenes.exponential(rng, snapshots * LINKS, 10, DECAY_TAPS), snr_db)
            moments = delay_moments(power_delay_profile(h.reshape(snapshots, LINKS, -1), scenes.SPACING))
            low, middle, high = np.nanpercentile(moments.spread / (DECAY_TAPS * scenes.TAP), (5, 50, 95))
            print(f"{snr_db:8} {snapshots:10}  {low:.2f} {middle:.2f} {high:.2f} {np.nanmedian(moments.share):26.3f}")


if __name__ == "__main__":
    main()
