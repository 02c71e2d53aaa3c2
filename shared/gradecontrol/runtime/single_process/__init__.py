"""Embedded mode: every service in one process, on SQLite."""
