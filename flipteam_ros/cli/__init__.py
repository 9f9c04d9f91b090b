"""The `flipteam` command."""
