"""Code tables: building them, and what can be done with one."""
