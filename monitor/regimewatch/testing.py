"""Conformance checks for plugin authors. Every built-in passes them.

Each check raises AssertionError, with what went wrong, or returns None:

    def test_my_detector_conforms():
        check_detector(MyDetector())
"""

from regimewatch.api.conformance import (
    check_detector,
    check_forecaster,
    check_kernel,
    check_null,
    check_reduction,
    check_selector,
    make_study,
)

__all__ = [
    "check_detector",
    "check_forecaster",
    "check_kernel",
    "check_null",
    "check_reduction",
    "check_selector",
    "make_study",
]
