"""Turns the JSON dumps of runs into one HTML page."""
