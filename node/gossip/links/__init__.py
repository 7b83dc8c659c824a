"""The neighbours: sessions, health, and whom to call when."""
