"""Every fitted model with its weights, and the operations that they run on. None of this is in the paper."""
