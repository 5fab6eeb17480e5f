"""Seeded problems and their checks."""
