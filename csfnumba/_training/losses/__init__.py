"""Each network's loss on one example, and its gradient. All are taken after the embedding."""
