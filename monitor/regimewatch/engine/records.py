"""Attributes that are kept in a NumPy record, where compiled code reads and moves them too."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class RecordField(Generic[Value]):
    """An attribute that is the field of the same name in its owner's `record`.

    >>> import numpy as np
    >>> class Counter:
    ...     count, record = RecordField(int), np.zeros(1, [("count", "i8")])[0]
    >>> counter = Counter()
    >>> counter.count += 2
    >>> counter.record.item()
    (2,)
    """

    def __init__(self, convert: Callable[[Any], Value]) -> None:
        self._convert = convert

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Value:
        return self._convert(instance.record[self._name])

    def __set__(self, instance: Any, value: Value) -> None:
        instance.record[self._name] = value
