"""The table-driven simulation loop that the `species` and `graph` engines share."""
