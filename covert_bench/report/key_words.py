"""A swept key in words, with its unit, for an axis or a caption."""

import re

_UNITS = {"mps": "m/s", "kbps": "kbit/s", "m": "m", "ms": "ms", "bits": "bits", "db": "dB"}
_UNITS |= {"dbm": "dBm", "hz": "Hz", "khz": "kHz", "mhz": "MHz", "deg": "degrees"}
_UNITS |= {"dbm_hz": "dBm/Hz"}
_OWNERS = {
    "willies": "Willies'",
    "nodes": "nodes'",
    "links": "links'",
    "flows": "flows'",
    "modalities": "bands'",
    "teams": "teams'",
    "control": "message",
    "knowledge": "CSI",
}
_WORDS = {
    "min_dep": "DEP limit",
    "sigma": "deviation",
    "k_factor": "Rician K-factor",
    "snr_gap": "SNR gap",
    "doppler": "Doppler shift",
    "noise_psd": "noise density",
    "noise": "noise density",
    "max_power": "power limit",
    "max_rate": "maximum rate",
    "min_rate": "minimum rate",
    "alpha": "proximal weight α",
    "rho": "penalty ρ",
    "tau": "dual step size τ",
    "fairness": "fairness α",
    "slot": "slot length",
}
_UNSAID = ("*", "mobility", "antenna")


def in_words(key: str) -> str:
    """`willies.*.mobility.speed_mps` is "Willies' speed (m/s)"."""
    *path, leaf = [part for part in re.split(r"[.\[\]]", key) if part] or [key]
    ending = max((unit for unit in _UNITS if leaf.endswith(f"_{unit}")), key=len, default="")
    stem = leaf.removesuffix(f"_{ending}") if ending else leaf
    if path[:1] in (["shadowing"], ["fading"]):
        path = [*path[1:], path[0] * (path[0] == "shadowing" or stem == "speed")]
    elif len(path) > 1 and path[0] in _OWNERS and path[1] not in _UNSAID:  # one of them, by name
        path = [f"{path[1]}'s" if not path[1].isdecimal() else f"{path[0]}[{path[1]}]", *path[2:]]
    said = [_OWNERS.get(part, part) for part in path if part and part not in _UNSAID]
    text = " ".join([*said, _WORDS.get(stem, stem.replace("_", " "))])
    return text[:1].upper() + text[1:] + (f" ({_UNITS[ending]})" if ending else "")
