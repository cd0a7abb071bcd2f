"""Whether the data determine each unknown and hidden quantity, why, and what would."""
