"""One open model: its parts, ports and names, and filling and closing it."""
