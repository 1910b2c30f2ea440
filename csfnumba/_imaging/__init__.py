"""Image operations that know nothing of the method: blurs, resampling, guided upsampling, morphology."""
