"""The figures of the report. Each function draws on the ``ax`` that it is given."""
