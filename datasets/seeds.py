"""Random numbers and fingerprints derived from names, so the order of the work cannot change them."""

import hashlib

import numpy as np


def fingerprint(*parts: object) -> str:
    """32 hexadecimal digits that stand for the parts' text."""
    text = "\0".join(map(str, parts))
    return hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=16).hexdigest()


def derived_rng(*parts: object) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64(int(fingerprint(*parts), 16)))


def derived_index(count: int, *parts: object) -> int:
    """One draw from ``range(count)``, without the cost of starting a generator."""
    return int(fingerprint(*parts), 16) % count


def derived_share(*parts: object) -> float:
    """One draw from 0 up to 1."""
    return derived_index(2**53, *parts) / 2**53
