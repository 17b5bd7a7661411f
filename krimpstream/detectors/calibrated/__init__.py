"""The default detector. docs/how-it-works.md explains the method."""
