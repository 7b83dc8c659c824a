"""The shell that runs the protocol over HTTP."""
