"""The `xlmort` command."""
