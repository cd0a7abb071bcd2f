"""Whether the computation worked, whether the model fits the data, and reasons to doubt the answer all the same."""
