"""The rankmesh daemon: one process, one ballot."""

__version__ = "0.3.0"
