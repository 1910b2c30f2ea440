"""All the mathematics: arrays in, arrays out. Start reading at `recipe`."""
