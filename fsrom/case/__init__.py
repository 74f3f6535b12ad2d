"""The case language: from a YAML file to a Friedrichs' system."""
