"""The `hvtheory` command."""
