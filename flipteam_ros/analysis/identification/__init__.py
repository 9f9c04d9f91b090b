"""From bags and CSV logs to a problem file."""
