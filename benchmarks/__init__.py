"""Speed and memory, measured beside R in the same run."""
