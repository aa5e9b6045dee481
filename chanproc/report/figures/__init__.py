"""The figures of the report: one module for each stage, each with a list ``FIGURES`` (see ``report/figure.py``)."""
