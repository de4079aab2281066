"""Strict reading of what users write: YAML files and ``--set`` arguments."""
