"""The scene network: the fusion run once more, on a grid of cells that spans the picture."""
