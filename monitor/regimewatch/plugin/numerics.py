"""Statistics that plugins share with the core, and a parallel map for compiled loops."""

from regimewatch.calibration.study import on_all_cores
from regimewatch.engine.density import forecast_pits
from regimewatch.engine.discrepancy import discrepancy
from regimewatch.engine.ticks import robust_scale
from regimewatch.groups.correlation import average_correlation

__all__ = ["average_correlation", "discrepancy", "forecast_pits", "on_all_cores", "robust_scale"]
