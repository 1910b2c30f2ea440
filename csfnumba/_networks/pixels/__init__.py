"""The small networks that give confidences to pairs of pixels, in place of the paper's noisy-or."""
