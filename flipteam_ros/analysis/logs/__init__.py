"""Recordings as states and holders over time, and the reader of CSV files."""
