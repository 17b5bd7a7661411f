"""The cover that KRIMP and SLIM edit, one pattern at a time. docs/code-tables.md says how it works."""
