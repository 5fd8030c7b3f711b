"""Array types, and how arrays travel in messages and state."""

from functools import lru_cache
from typing import Any

import msgspec
import numpy as np

Array = np.ndarray[tuple[Any, ...], np.dtype[Any]]

_ARRAY_EXT_CODE = 1
_NUMERIC_KINDS = "biufc"
_encode_parts = msgspec.msgpack.Encoder().encode
_decode_parts = msgspec.msgpack.Decoder(tuple[str, list[int], bytearray]).decode


def empty() -> Array:
    """An array of no samples, as a default for buffers."""
    return np.zeros(0, np.float32)


def encode_numpy(value: object) -> object:
    """msgspec's `enc_hook`: an array becomes extension 1, holding [dtype, shape, bytes in C order]."""
    if isinstance(value, np.ndarray):
        return msgspec.msgpack.Ext(
            _ARRAY_EXT_CODE, _encode_parts((_name_of(value.dtype), value.shape, value.tobytes()))
        )
    if isinstance(value, np.generic):
        return value.item()
    raise NotImplementedError(f"cannot encode {type(value).__name__}")


def decode_extension(code: int, data: memoryview) -> Array:
    """msgspec's `ext_hook`, the inverse of `encode_numpy`."""
    if code != _ARRAY_EXT_CODE:
        raise ValueError(f"unknown MessagePack extension {code}")
    name, shape, raw = _decode_parts(data)
    array: Array = np.frombuffer(raw, _numeric_dtype(name)).reshape(shape)
    return array


@lru_cache(maxsize=64)
def _name_of(dtype: np.dtype[Any]) -> str:
    return dtype.str


@lru_cache(maxsize=64)
def _numeric_dtype(name: str) -> np.dtype[Any]:
    if np.dtype(name).kind not in _NUMERIC_KINDS:
        raise ValueError(f"an array of {name} is not numeric")
    return np.dtype(name)
