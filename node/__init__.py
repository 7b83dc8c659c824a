"""The rankmesh daemon: one process, one ballot."""

__version__ = "0.2.0"
