"""Partitions: the fixed groups of symbols that daemons divide among themselves."""

import zlib

PARTITIONS = frozenset(range(32))


def partition_of(symbol: str) -> int:
    """The CRC-32 of the symbol's UTF-8 bytes, modulo 32.

    >>> partition_of("123456789") == 0xCBF43926 % 32
    True
    """
    return zlib.crc32(symbol.encode()) % len(PARTITIONS)
