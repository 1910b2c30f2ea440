"""Seeded pictures with exact ground truth: path-traced views, painted patches, and a camera for both."""
