"""What one node will put up with. docs/reference/security.md states each of these."""

CONNECTIONS = 256
"""Open connections, not counting one for each neighbour."""

# Together these two stay under CONNECTIONS, so some connection can always make way for a new one.
WAITING_REQUESTS = 128
EVENT_STREAMS = 64

WAIT_SECONDS = 300.0
REQUEST_SECONDS = 10.0
"""To finish a TLS handshake, to send a request, and to take in a reply."""
IDLE_SECONDS = 75.0
LINGER_SECONDS = 1.0
"""For a client that is still sending to read its refusal, which closing at once would lose."""

HEADERS = 64
HEADER_BYTES = 8190
HEAD_BYTES = 32 * 1024
BALLOT_BYTES = 64 * 1024
"""Beyond what it takes to name every item."""
PARAMETERS = 16
BUFFERED_BYTES = 32 * 2**20
"""For all clients together. With many items, one peer message or reply is megabytes."""
