"""Consistency-aware Selective Fusion: from pairwise orders to one shading."""
