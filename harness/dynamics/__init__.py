"""The reports of ``simulate`` and ``stability``, and what other reports say of the time-domain model."""
