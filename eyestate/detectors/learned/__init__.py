"""The learned read-out. `validation/train_labels.py` rebuilds its weights."""
