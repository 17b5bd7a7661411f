"""The checkpoint's envelope, written from its description in docs/checkpoints.md."""

import gzip
import hashlib


def sealed(body: bytes, version: int) -> bytes:
    data = b"\x89KRIMP\r\n" + version.to_bytes(4, "little") + body
    return data + hashlib.sha256(data).digest()


def body_of(data: bytes) -> bytes:
    return data[12:-32]


def plain_body(data: bytes) -> bytes:
    return gzip.decompress(body_of(data))
