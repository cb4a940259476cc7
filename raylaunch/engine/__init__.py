"""The host side of a run: it packs the inputs, orders the passes and adds up the batches."""
