"""The parts of `train_labels.py`."""
