"""Text, numbers, units and tables as people write them. It knows nothing of cases."""
