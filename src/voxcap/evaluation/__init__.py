"""Joints against mocap: synchronisation, metrics, single-sensor baseline, report."""

__all__: list[str] = []
