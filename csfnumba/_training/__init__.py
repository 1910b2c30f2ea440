"""Fits every network on renderings: ``python -m csfnumba._training``, in a checkout. No wheel holds it.

========================================================  ==================================================
stages.py                                                 What each stage does, and its hyperparameters
run.py, optimiser.py, gradients.py                        The work folder, the training loop and its steps
rendering/, example_sets.py                               Synthetic photos with their ground truth
cell_examples.py, scene_outputs.py, pixel_examples.py     Those photos, prepared for the networks and cached
losses/                                                   Each network's loss and gradient on one example
torch_operations.py, autograd.py, pixel_network.py        The networks in a form that can be differentiated
========================================================  ==================================================
"""
