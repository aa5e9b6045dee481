"""What the MIMO stage gives to the tables and stores beside them."""

from chanproc.stages.columns import WINDOWS, Column, Table

EIGENVALUES = Table("eigenvalues", ("window", "mode"), "window and eigenmode of H H^H, strongest first")

MODEL_TITLES = {
    "iid": "i.i.d.",
    "full": "full-correlation",
    "kronecker": "Kronecker",
    "weichselberger": "Weichselberger",
    "virtual": "virtual",
}
_WINDOWS = {
    "capacity_measured": "The ergodic capacity in bit/s/Hz at `snr_db`, with equal power on the transmit ports.",
    "capacity_water_filling": "The same with water-filling.",
    "outage_capacity_measured": "The capacity with equal power that the share `outage` of the matrices falls short of.",
    "outage_capacity_water_filling": "The same with water-filling.",
    **{f"capacity_{name}": f"The ergodic capacity of the {title} model." for name, title in MODEL_TITLES.items()},
    **{f"outage_capacity_{name}": f"The outage capacity of the {title} model." for name, title in MODEL_TITLES.items()},
    "rx_correlation": "The mean magnitude of the correlation coefficient between two receive ports.",
    "tx_correlation": "The same for the transmit ports.",
    "mimo_k_los_db": "K_LOS of the whole matrix. Where it is given, every model, i.i.d. too, has the LOS added.",
    "mimo_snr_db": "The measured SNR of the matrices. An estimate is a lower bound.",
    "mimo_realisations": "The number of matrices used: snapshots times tones.",
    "mimo_independent": "Roughly how many of them count as independent.",
    "mimo_note": "Why a MIMO figure is missing, or what to know about it.",
}
COLUMNS = (
    *(Column(WINDOWS, name, text) for name, text in _WINDOWS.items()),
    Column(EIGENVALUES, "eigenvalue_db", "The mean eigenvalue, where the entries of H have a mean power of 1."),
)

# The dimensions after `window`, and the description, of each variable that is not one number a window.
ARRAYS = {
    "eigenvalue": (("mode",), "mean eigenvalues of H H^H"),
    "eigenvalue_quantile": (("probability", "mode"), "quantiles of each eigenvalue"),
    "capacity_quantile": (("capacity_of", "probability"), "quantiles of the capacity in bit/s/Hz"),
    "rx_correlation_matrix": (("rx", "rx_other"), "E[H H^H] over the number of tx ports"),
    "tx_correlation_matrix": (("tx", "tx_other"), "E[H^T conj(H)] over the number of rx ports"),
    "coupling": (("rx_mode", "tx_mode"), "Weichselberger's mean power between the eigenmodes of the two ends"),
}
