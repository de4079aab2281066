"""The quadfail command."""
