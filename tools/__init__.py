"""Build and set-up code. It is not installed, and imports only the standard library at the top."""
