"""Studies: their configuration, running, reports and the command line."""
