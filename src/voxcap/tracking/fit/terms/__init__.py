"""The terms of the fit's cost, one a file. Each adds its residuals to the solver's `NormalEquations`."""

__all__: list[str] = []
