"""The shape of the keys in Redis."""

from functools import lru_cache
from urllib.parse import quote


@lru_cache(maxsize=2**15)
def key(*parts: str) -> str:
    """`wb:part:part`. Parts are escaped, so no id can reach another's keys or act as a pattern."""
    return ":".join(["wb", *(quote(part, safe="") for part in parts)])


def patient_key(patient_id: str, *parts: str) -> str:
    """Everything stored about a patient lives under this prefix, which is how erasure finds it."""
    return key("patient", patient_id, *parts)
