"""The bundled example: nine gateways at a depot rank six Wi-Fi channels, quietest first.

The three outlying gateways hear nothing on ch6 and put it first, so it leads on first choices.
The other six find it the busiest of all. Every gateway has ch44 first or second.
"""

from pathlib import Path

BALLOTS = Path(__file__).with_name("channels.csv")
