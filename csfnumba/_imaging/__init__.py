"""Image operations that know nothing of the method: blurs, resampling, guided upsampling, morphology.

A *plane* is an (H, W) float32 array, and a *stack* of them is (N, H, W).
"""
